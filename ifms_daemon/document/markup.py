"""HTML built from parts. A plain string is always text: only `Html` is markup."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Literal, TypeAlias

Tone = Literal["good", "warn", "bad", "none"]

# A tone has a symbol as well as a colour, for print and for colour-blind readers.
_SYMBOLS = {"good": "\u2713", "warn": "\u25b2", "bad": "\u2715", "none": "\u25cb"}
_VOID = frozenset({"br", "hr", "img", "meta"})
_UNKNOWN = "\u2013"


@dataclass(frozen=True, slots=True)
class Html:
    markup: str


Child: TypeAlias = "Html | str | float | Iterable[Child] | None"


def tag(name: str, /, *children: Child, **attributes: str | int) -> Html:
    """Build an element. Among the attributes, `class_` means `class`, and `aria_label` `aria-label`."""
    spelled = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"' for key, value in attributes.items()
    )
    return Html(f"<{name}{spelled}>" + ("" if name in _VOID else f"{_markup(children)}</{name}>"))


def section(title: str, *children: Child) -> Html:
    return tag("section", tag("h2", title), children)


def badge(text: str, tone: Tone) -> Html:
    return tag("span", f"{_SYMBOLS[tone]} {text}", class_=f"badge {tone}")


def notice(text: Child, tone: Tone = "warn") -> Html:
    return tag("p", f"{_SYMBOLS[tone]} ", text, class_=f"notice {tone}")


def table(headers: Sequence[str], rows: Iterable[Sequence[Child]], numeric: Collection[int] = ()) -> Html:
    """Build a table, with a dash for None. The columns numbered in `numeric` are set to the right."""

    def row(kind: str, cells: Sequence[Child]) -> Html:
        return tag(
            "tr",
            (
                tag(kind, _known(cell), class_="number") if column in numeric else tag(kind, _known(cell))
                for column, cell in enumerate(cells)
            ),
        )

    body = tag("tbody", (row("td", cells) for cells in rows))
    return tag("div", tag("table", tag("thead", row("th", headers)), body), class_="scroll")


def facts(pairs: Iterable[tuple[str, Child]]) -> Html:
    """Build a list of names and their values."""
    return tag("dl", ((tag("dt", name), tag("dd", _known(value))) for name, value in pairs))


def tiles(figures: Iterable[tuple[str, Child, Child]]) -> Html:
    """Build a row of headline figures, each from its label, its value and a remark."""
    return tag(
        "div",
        (
            tag("div", tag("span", label), tag("strong", _known(value)), tag("small", remark))
            for label, value, remark in figures
        ),
        class_="tiles",
    )


def _known(value: Child) -> Child:
    return _UNKNOWN if value is None else value


def _markup(child: Child) -> str:
    if isinstance(child, Html):
        return child.markup
    if child is None:
        return ""
    if isinstance(child, str) or not isinstance(child, Iterable):
        # A file's name may hold bytes that are no character, and those can't be written as UTF-8.
        return escape(str(child).encode(errors="replace").decode())
    return "".join(map(_markup, child))
