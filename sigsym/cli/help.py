"""Plain help, with the options under headings."""

from typing import Any

from typer.core import TyperCommand

WIDEST_FLAG = 24


class Plain(TyperCommand):
    """A command whose usage shows its arguments as they are typed, without typer's braces."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [piece.strip("{}") for piece in super().collect_usage_pieces(ctx)]


class Headed(Plain):
    """A command whose options are listed under the headings that `declaring.under` gave them."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                heading = getattr(parameter, "rich_help_panel", None) or "Output"
                sections.setdefault(heading, []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                rows = [(flag.ljust(WIDEST_FLAG), text) for flag, text in records]
                formatter.write_dl(rows, col_max=WIDEST_FLAG)
