"""The `bernstein` command: `lab`, `report`, `fit`, `book` and `demo`.

Each command imports what it needs when it runs, so that help and refusals come at once.
"""

import argparse
import codecs
import dataclasses
import io
import signal
import sys
import unicodedata
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NoReturn

from .. import __version__
from ..errors import ModelError, located
from ..report import parameters
from ..report.parameters import Parameters
from . import chapters

_DEPENDENT = ("m", "ploidy", "s", "h", "mutation")
_FAILED, _REFUSED, _INTERRUPTED = 1, 2, 130
_FIT_OPTIONS = {
    "size": "the effective number of individuals, or fit to take it from all loci together",
    "ploidy": "1 or 2 (default: 2)",
    "generation-time": "a generation in the unit of the file's times, such as years (default: 1)",
    "coalescent": "such as 'beta(alpha=1.5)' for sweepstakes (default: kingman)",
    "h": "the dominance: AA, aA and aa have the fitnesses 1, 1 + hs and 1 + s (default: 0.5)",
    "mutation": "per copy and generation: one rate, or to_a,to_A (default: 0)",
    "start": "the frequency at the start: uniform, stationary, a number, a,b for a Beta law, or "
    "fit to take that law from all loci together (default: uniform)",
    "since": "the time of the start, negative for years ago (default: the first sample's)",
    "s-max": "search from -S_MAX to S_MAX (default: 200 over the generations spanned, at most 1)",
}
_SIGNS = {"∞": "inf", "±": "+/-", "−": "-", "≤": "<=", "≥": ">=", "≠": "!=", "ℓ": "l"}


class _Parser(argparse.ArgumentParser):
    """A parser whose refusals are one line, like all the others."""

    def error(self, message: str) -> NoReturn:
        raise ModelError(f"{message}. See `{self.prog} --help`.")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    codecs.register_error("bernstein.spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="bernstein.spell")
    words = list(sys.argv[1:] if arguments is None else arguments)
    # A batch system ends a job with SIGTERM: tidy up then as after Ctrl-C.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        options = _parse(words or ["--help"])
        options.run(options)
    except ModelError as error:
        return _stop(error, _REFUSED)
    except (OSError, RuntimeError) as error:
        return _stop(error, _FAILED)
    except KeyboardInterrupt:
        return _stop("interrupted.", _INTERRUPTED)
    finally:
        signal.signal(signal.SIGTERM, before)
    return 0


def _spell(error: UnicodeError) -> tuple[str, int]:
    """Spell out what the console cannot show: cp1252 has no Λ."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    name = unicodedata.name(character, "").replace("LAMDA", "LAMBDA")
    if name.startswith("GREEK") and " WITH " not in name:
        letter = name.split()[-1]
        return letter.title() if character.isupper() else letter.lower(), error.start + 1
    return _SIGNS.get(character, ascii(character)[1:-1]), error.start + 1


def _stop(cause: object, status: int) -> int:
    print("bernstein:", *str(cause).split(), file=sys.stderr)
    return status


def _parse(words: list[str]) -> argparse.Namespace:
    passed_on: list[str] = []
    if words[0] in ("lab", "demo") and "--" in words:
        words, passed_on = words[: words.index("--")], words[words.index("--") + 1 :]
    return _parser().parse_args(_attach_values(words), argparse.Namespace(passed_on=passed_on))


def _attach_values(words: list[str]) -> list[str]:
    """Turn `--drift -x(1-x)` into `--drift=-x(1-x)`, which argparse does not take for an option."""
    valued = {f"--{name}" for name in (*parameters.NAMES, *_FIT_OPTIONS)}
    options = {*valued, "-f", "--file", "-o", "--output", "-h", "--help"}
    attached: list[str] = []
    for word in words:
        if attached and attached[-1] in valued and word.partition("=")[0] not in options:
            attached[-1] += f"={word}"
        else:
            attached.append(word)
    return attached


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="bernstein",
        description="A companion to 'General selection models: Bernstein duality and minimal "
        "ancestral structures' by Cordero, Hummel and Schertzer.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")

    def command(name: str, run: Callable[..., None], purpose: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        added.set_defaults(run=run)
        return added

    lab = command("lab", _lab, "copy the notebooks to a folder and open them in JupyterLab")
    lab.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default="bernstein-notebooks",
        metavar="DIR",
        help="a notebook that you have changed there is never replaced (default: %(default)s)",
    )
    lab.add_argument("--copy-only", action="store_true", help="do not start JupyterLab")
    lab.add_argument("--allow-root", action="store_true", help="run as root, as in a container")
    _add_server_options(lab, "JupyterLab")

    report = command("report", _report, "write a page, a notebook and a JSON file on one model")
    for field in dataclasses.fields(Parameters):
        default = "" if field.default in (None, "") else f" (default: {field.default})"
        report.add_argument(
            f"--{field.name}", default=argparse.SUPPRESS, help=field.metadata["help"] + default
        )
    report.add_argument(
        "-f",
        "--file",
        type=Path,
        action="append",
        default=[],
        help="papermill's YAML parameters, or an earlier report.json; options override it",
    )
    _add_output(report, "report")

    fit = command(
        "fit", _fit, "fit a selection coefficient to each locus in a file of dated counts"
    )
    fit.add_argument(
        "file",
        type=Path,
        metavar="FILE",
        help="CSV or TSV with the columns locus, year (or generation), count and size, and "
        "perhaps replicate or individual; not VCF",
    )
    for name, purpose in _FIT_OPTIONS.items():
        fit.add_argument(
            f"--{name}", default=argparse.SUPPRESS, required=name == "size", help=purpose
        )
    _add_output(fit, "fit")

    book = command("book", _book, "write all the chapters as a site to read offline")
    book.add_argument(
        "--live",
        nargs="*",
        metavar="CHAPTER",
        help="give these chapters, or all, working controls by drawing every setting ahead of "
        "time; it takes minutes and goes on where it stopped. Chapters that have them keep them",
    )
    _add_output(book, "book")

    demo = command("demo", _demo, "serve a chapter to a class, with code hidden and sliders live")
    demo.add_argument(
        "chapter", nargs="?", default="00", help="a number or a name, such as 07 or duality"
    )
    demo.add_argument("--figures", action="store_true", help="only the widgets and their headings")
    demo.add_argument(
        "--host",
        default="127.0.0.1",
        help="the address to listen on (default: %(default)s, which is this computer only)",
    )
    _add_server_options(demo, "Voila")
    return parser


def _add_output(parser: argparse.ArgumentParser, default: str) -> None:
    purpose = "the folder to write into (default: %(default)s)"
    parser.add_argument("-o", "--output", type=Path, default=default, metavar="DIR", help=purpose)


def _add_server_options(parser: argparse.ArgumentParser, server: str) -> None:
    parser.add_argument("--port", type=_port, help="the port to try first")
    parser.add_argument("--no-browser", action="store_true", help="print the address only")
    parser.epilog = f"Options after -- go to {server} unchanged."


def _port(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= 65535):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 to 65535")
    return int(text)


def _server_options(options: argparse.Namespace) -> list[str]:
    port = [f"--port={options.port}"] if options.port else []
    return [*port, *(["--no-browser"] if options.no_browser else []), *options.passed_on]


def _lab(options: argparse.Namespace) -> None:
    from . import lab

    lab.copy_notebooks(options.folder)
    if not options.copy_only:
        sys.stdout.flush()
        root = ["--allow-root"] if options.allow_root else []
        lab.serve(options.folder, [*root, *_server_options(options)])


def _report(options: argparse.Namespace) -> None:
    from ..report.parameter_file import read_parameters

    typed = {name: value for name, value in vars(options).items() if name in parameters.NAMES}
    values: dict[str, object] = {}
    for path in options.file:
        try:
            stored = parameters.by_name(read_parameters(path))
            if "drift" in typed or "size" in typed:  # each takes the place of the other
                other = ("size", "ploidy", "s", "h") if "drift" in typed else ("drift",)
                stored = {name: stored[name] for name in stored if name not in other}
            # The file answers for its own values. Whether they suit the rest is seen below.
            alone = {name: stored[name] for name in stored if name not in {*typed, *_DEPENDENT}}
            Parameters.of(alone | {"drift": "0"} if "size" in typed else alone)
        except ModelError as error:
            raise located(f"{path}:", error) from None
        values |= stored
    if "drift" in typed and "size" in typed:
        raise ModelError("--drift and --size are both given", "with --size, give --s and --h.")
    asked = Parameters.of(values | typed)

    from ..report.tables import summary
    from .report import write_report

    record = write_report(asked, options.output)
    print(summary(record))
    print(f"Wrote report.html, report.ipynb and report.json in {options.output}")


def _fit(options: argparse.Namespace) -> None:
    from .fit import write_fit

    names = (name.replace("-", "_") for name in _FIT_OPTIONS)
    typed = {name: getattr(options, name) for name in names if hasattr(options, name)}
    result = write_fit(options.file, typed, options.output)
    print(result)
    print(f"Wrote fit.html, fit.csv, fit.json and fit.ipynb in {options.output}")


def _book(options: argparse.Namespace) -> None:
    from .book import write_book

    live = [] if options.live is None else [*map(chapters.find, options.live)] or chapters.paths()
    if others := [path.stem for path in live if path not in chapters.paths()]:
        raise ModelError(
            f"{others[0]} has no controls", "name chapters after --live, or none for all."
        )
    index = write_book(options.output, live)
    print(f"Wrote the book. Open {index} in a browser.")


def _demo(options: argparse.Namespace) -> None:
    chapter = chapters.find(options.chapter)

    from . import demo

    demo.serve(chapter, options.host, _server_options(options), figures=options.figures)
