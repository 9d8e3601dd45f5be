"""The HTML page around a report or certificate: one file that loads and runs nothing, and prints well."""

from importlib.resources import files

from ifms_daemon import __version__
from ifms_daemon.document.markup import Child, Html, tag

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def page(title: str, *children: Child, subtitle: Child = None) -> str:
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", Html(files("ifms_daemon.document").joinpath("page.css").read_text("utf-8"))),
    )
    body = tag(
        "body",
        tag("header", tag("h1", title), tag("p", subtitle)),
        tag("main", children),
        tag("footer", f"Made by ifms {__version__}. Times are UTC."),
    )
    return f"<!doctype html>\n{tag('html', head, body, lang='en').markup}\n"
