"""The equations of docs/model.md, transcribed literally into 60-digit arithmetic."""

from types import SimpleNamespace

import mpmath

mp = mpmath.mp.clone()
mp.dps = 60


def e1(z):
    return mp.expm1(z) / z if z else mp.mpf(1)


def e2(z):
    return mp.hyp1f1(1, 3, z) / 2


def spoilage_factor(p):
    return p / (1 + mp.lambertw((p * p / 2 - 1) / mp.e).real) if p else mp.mpf(1)


def total_cost(inputs, order, deliveries, costing="full", rule="exact"):
    """`deliveries` maps each material to its n, which need not be whole. At 0 it is not bought."""
    deliveries = {material: n for material, n in deliveries.items() if n}
    p = SimpleNamespace(
        **{name: mp.mpf(value) for name, value in inputs.items() if value is not None}
    )
    theta, rate, full = p.theta, p.production_rate, costing == "full"
    load = theta * order / rate
    if rule == "linear" or not theta:
        t = order / rate
    else:
        t = (-mp.log1p(-load) if rule == "exact" else 1 - mp.sqrt(1 - 2 * load)) / theta
    low, high, shift = p.defect_rate_in_control, p.defect_rate_out_of_control, p.shift_rate
    share = high + (low - high) * e1(-shift * t) if full else low - (low - high) * shift * t / 2
    h1 = (p.failure_rate_good * p.warranty_period) ** p.failure_shape_good
    h2 = (p.failure_rate_defective * p.warranty_period) ** p.failure_shape_defective
    kept = 1 - sum(getattr(p, f"{m}_jit_gain") * (n - 1) for m, n in deliveries.items())
    defects = rate * t * share * kept
    cost = p.setup_cost + (p.unit_cost if full else shift) * rate * t + p.rework_cost * defects
    cost += p.holding_cost * rate * t**2 * (e2(-theta * t) if full else (1 - theta * t / 3) / 2)
    cost += p.warranty_cost * (defects * (h2 - h1) + rate * t * h1)
    for name, n in deliveries.items():
        m = SimpleNamespace(
            **{
                k.removeprefix(f"{name}_"): v
                for k, v in vars(p).items()
                if k.startswith(f"{name}_")
            }
        )
        z, g4 = theta * t / n, m.price + m.holding_cost
        bought = m.usage * rate * t * (e1(z) if full else 1 + z / 2)
        cost += n * m.order_cost + m.handling_cost * (bought if full else rate * t * (1 + z / 2))
        cost += (m.price + m.lead_time_spread * g4 + g4 * t / 2) * bought / (1 if full else 2)
        cost += m.holding_cost * m.usage * rate * t**2 / n * (e2(z) if full else 0.5)
    return cost
