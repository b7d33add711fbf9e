"""Every page runs as printed, from top to bottom, in a folder that holds a copy of ``examples/``.

CONTRIBUTING.md says how each kind of block is run, and which comments mark one.
"""

import os
import re
import shlex
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from helpers import CENSUS, EEA, ROOT, output_of, shared, tool
from markdown_it import MarkdownIt
from typer.testing import CliRunner

from gridpcb.cli import app

MANUAL = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
OTHER_PAGES = [ROOT / name for name in ("CHANGELOG.md", "CONTRIBUTING.md", "grids/README.md", "boundaries/README.md")]
DOWNLOADS = {
    "clrtap.csv": EEA,
    "eprtr.csv": "data/reference/eprtr-air.csv.gz",
    "census.tif": CENSUS,
    "nuts2.geojson": "data/official/NUTS_RG_60M_2021_3035_LEVL_2.geojson",
}

ONLY_SHOWN = {"csv", "text", "fortran", "json"}
INSTALLS_AN_EXTRA = re.compile(r"pip install .*\[")
INSTALLS = re.compile(r"python3 -m venv |\S*pip install ")
FILE_NAME = re.compile(r"# ([\w-]+\.toml)\n")


@dataclass
class Block:
    language: str
    text: str
    line: int
    comment: str


def tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))


def blocks(page):
    comment = ""
    for token in tokens(page):
        if token.type == "fence":
            yield Block(language=token.info, text=token.content, line=token.map[0] + 1, comment=comment)
        comment = ""
        if token.type == "html_block":
            comment = token.content.strip().removeprefix("<!--").removesuffix("-->").strip()


def gridpcb(*arguments):
    done = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def run_command(command):
    program, *arguments = shlex.split(command, comments=True)
    needs_a_shell = {"|", ">", ">>"} & set(arguments)
    if Path(program).name == "gridpcb" and not needs_a_shell:
        return gridpcb(*arguments)
    tool(program)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return output_of("bash", "-o", "pipefail", "-c", command, env=os.environ | {"PATH": path})


def run_shell(text):
    commands = [command.strip() for command in re.split(r"\n|&&", text.replace("\\\n", " "))]
    commands = [command for command in commands if command and not command.startswith("#")]
    return "".join(run_command(command) for command in commands if not INSTALLS.match(command))


def run_toml(text):
    named = FILE_NAME.match(text)
    if named:
        Path(named[1]).write_text(text, encoding="utf-8")
        return ""
    Path("snippet.toml").write_text(text, encoding="utf-8")
    return gridpcb("run", "snippet.toml", "-o", "snippet.nc")


def assert_printed(text, printed):
    for line in text.splitlines():
        assert " ".join(line.split()) in " ".join(printed.split()), printed


class Reader:
    """Someone who types in a page. Python's names and the last output carry over from block to block."""

    def __init__(self, capsys):
        self.capsys = capsys
        self.names = {}
        self.printed = ""

    def follow(self, block):
        if block.comment.startswith("not run:") or INSTALLS_AN_EXTRA.search(block.text):
            return
        if block.comment == "needs the downloads":
            for name, source in DOWNLOADS.items():
                shutil.copyfile(shared(source), name)
        if block.comment == "printed":
            assert_printed(block.text, self.printed)
        elif block.language == "sh":
            self.printed = run_shell(block.text)
        elif block.language == "toml":
            self.printed = run_toml(block.text)
        elif block.language == "python":
            exec(block.text, self.names)
            self.printed = self.capsys.readouterr().out
        else:
            assert block.language in ONLY_SHOWN, "name the block's language, so that no command goes untested"


def page_name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", MANUAL, ids=page_name)
def test_a_page_runs_as_printed(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    reader = Reader(capsys)
    for block in blocks(page):
        try:
            reader.follow(block)
        except Exception as error:
            error.add_note(f"in the block at {page_name(page)}:{block.line}\n{block.text}")
            raise


def anchors(page):
    """As GitHub makes them of headings, with a number on each repeat."""
    parsed = tokens(page)
    titles = [parsed[at + 1].content for at, token in enumerate(parsed) if token.type == "heading_open"]
    slugs = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
    return {*slugs, *(f"{slug}-{repeat}" for slug in slugs for repeat in range(1, slugs.count(slug)))}


def links(page):
    for token in tokens(page):
        for part in [token, *(token.children or [])]:
            yield from (part.attrs[name] for name in ("href", "src") if name in part.attrs)
            if part.type.startswith("html"):
                yield from re.findall(r'(?:href|src)="([^"]+)"', part.content)


def leads_somewhere(link, page):
    parts = urlsplit(link)
    if parts.scheme:
        return True
    target = page.parent / (unquote(parts.path) or page.name)
    return target.exists() and (not parts.fragment or unquote(parts.fragment) in anchors(target))


def test_links_lead_to_files_and_headings():
    broken = [
        (page_name(page), link)
        for page in MANUAL + OTHER_PAGES
        for link in links(page)
        if not leads_somewhere(link, page)
    ]
    assert broken == []


def test_the_readme_lists_every_page():
    listed = {urlsplit(link).path for link in links(ROOT / "README.md")}
    assert [page_name(page) for page in MANUAL[1:] if page_name(page) not in listed] == []


def test_commands_within_sentences_have_real_flags():
    spans = [part for page in MANUAL for token in tokens(page) for part in token.children or []]
    quoted = [span.content.split() for span in spans if span.type == "code_inline"]
    commands = [words[1:] for words in quoted if len(words) > 1 and words[0] == "gridpcb"]
    helps = {name: gridpcb(name, "--help") for name in {words[0] for words in commands}}
    unknown = [
        (name, flag)
        for name, *rest in commands
        for flag in re.findall(r"--[\w-]+", " ".join(rest))
        if flag not in re.findall(r"--[\w-]+", helps[name])
    ]
    assert unknown == []
