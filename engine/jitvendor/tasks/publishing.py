"""The page and the other shapes of a finished run."""

from pathlib import Path

from jitvendor.config.job import Output
from jitvendor.report.page import render
from jitvendor.report.presenter import Presenter
from jitvendor.store.files import Layout, appearing_whole
from jitvendor.store.run import Run


def publish(run: Run, presenter: Presenter, output: Output, scratch: Path) -> None:
    if output.long or output.single_file or output.csv:
        from jitvendor.store.exports import export

        export(run, output, scratch)
    if output.report:
        with appearing_whole(Layout(run.path).report, scratch) as draft:
            draft.write_text(render(run, presenter), encoding="utf-8")
