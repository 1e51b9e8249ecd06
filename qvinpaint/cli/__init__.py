"""The command line. Heavy libraries load inside the commands, so that --help answers at once."""

from typing import Annotated

import typer

from ..version import __version__
from .compare import COMPARE_EXAMPLES, CompareCommand, compare
from .degrade import DEGRADE_EXAMPLES, degrade
from .detect import DETECT_EXAMPLES, detect
from .edit import EDIT_EXAMPLES, edit
from .metrics import METRICS_EXAMPLES, metrics
from .options import examples
from .preview import PREVIEW_EXAMPLES, preview
from .process import run_as_process
from .restore import RESTORE_EXAMPLES, RestoreCommand, restore
from .spectrum import SPECTRUM_EXAMPLES, spectrum
from .streams import carry_result

app = typer.Typer(
    name="qvinpaint",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.command(epilog=EDIT_EXAMPLES, no_args_is_help=True)(edit)
app.command(cls=RestoreCommand, epilog=RESTORE_EXAMPLES, no_args_is_help=True)(restore)
app.command(epilog=DETECT_EXAMPLES, no_args_is_help=True)(detect)
app.command(epilog=PREVIEW_EXAMPLES, no_args_is_help=True)(preview)
app.command(epilog=DEGRADE_EXAMPLES, no_args_is_help=True)(degrade)
app.command(epilog=METRICS_EXAMPLES, no_args_is_help=True)(metrics)
app.command(cls=CompareCommand, epilog=COMPARE_EXAMPLES, no_args_is_help=True)(compare)
app.command(epilog=SPECTRUM_EXAMPLES, no_args_is_help=True)(spectrum)


def _print_version(wanted: bool) -> None:
    if wanted:
        carry_result()
        print(f"qvinpaint {__version__}")
        raise typer.Exit


@app.callback(
    epilog=examples(
        "qvinpaint edit in.mp4",
        "qvinpaint restore in.mp4 --detect logo",
        "qvinpaint restore in.mp4 --box 1700,40,180,70",
        "qvinpaint restore in.mp4 --mask logo.png -o clean.mp4",
        "qvinpaint restore --help",
    )
)
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Restore missing or spoiled pixels in colour video, with no GPU and no download."""


def main() -> None:
    run_as_process(lambda: app(prog_name="qvinpaint"))
