"""Writers that keep two boards, titled One and Two, as people do in code, pages and listings.

Each takes the rows of the two boards. The tests give them boards of many shapes.
"""

import json
import textwrap


def lines(rows, form="{}", between="\n"):
    return between.join(form.format(row, n=n, m=n + 1) for n, row in enumerate(rows))


def block(rows, indent=0):
    return textwrap.indent("\n".join(rows), " " * indent)


def each(form, row="{}", between="\n", top="", end="", apart="\n"):
    """In `form`, NAME stands for the title and ROWS for the rows, each written as `row`."""

    def write(one, two):
        entries = (
            form.replace("NAME", name).replace("ROWS", lines(rows, row, between))
            for name, rows in (("One", one), ("Two", two))
        )
        return top + apart.join(entries) + end

    return write


def changed(write, change):
    return lambda one, two: write([*map(change, one)], [*map(change, two)])


def padded(write):
    def pad(rows):
        return [row.ljust(max(map(len, rows))) for row in rows]

    return lambda one, two: write(pad(one), pad(two))


def dashed(write):
    return changed(write, lambda row: row.replace(" ", "-"))


def numbered_lines(write, form):
    return lambda one, two: lines(write(one, two).split("\n"), form)


def sized(form):
    def write(one, two):
        return "\n\n".join(
            f"{name}\n{form.format(h=len(rows), w=max(map(len, rows)))}\n{block(rows)}"
            for name, rows in (("One", one), ("Two", two))
        )

    return write


PLAIN = each("NAME\nROWS\n")
SOURCE = {
    "js objects": each('  {\n    name: "NAME",\n    rows: [\nROWS\n    ],\n  },', '      "{}",'),
    "js on one line": each("{ title: 'NAME', map: [ROWS] },", "'{}'", ", ", "const a = [\n", "];"),
    "js minified": each('{name:"NAME",map:[ROWS]}', '"{}"', ",", "var a=[", "]", ","),
    "js name last": each('{\n  map: [\nROWS\n  ],\n  name: "NAME"\n},', '    "{}"', ",\n"),
    "js joined": each("const NAME =\nROWS;\n", '  "{}\\n"', " +\n"),
    "js escapes": each('levels["NAME"] = "ROWS";', "{}", "\\n"),
    "js push": each("// NAME\nrows = [];\nROWS\nlevels.push(rows);", "rows.push('{}');"),
    "js row comments": each("// NAME\n[\nROWS\n],", '  "{}", // row {n}, it\'s [so]'),
    "js old row": each("// NAME\n[\nROWS\n],", '  "{}",\n  // "#  #",'),
    "ts template": each('  { name: "NAME", author: "Me", map: `ROWS` },', top="const a = [\n"),
    "ts template alone": each("export const NAME = `\nROWS\n`;\n"),
    "ts template indented": each("  NAME: `ROWS`,", "{}", "\n      ", "const a = {\n", "\n}"),
    "python triple": each('NAME = """ROWS"""\n', top='"""Levels."""\n\nimport os\n\n'),
    "python aligned": each("NAME = '''ROWS'''\n", "{}", "\n" + " " * 9),
    "python dedent": each('NAME = dedent("""\\\nROWS\n    """)\n', "    {}"),
    "python raw": each('    "NAME": r"""\nROWS\n""",', top="LEVELS = {\n", end="\n}\n"),
    "python tuples": each('    ("NAME", [\nROWS\n    ]),', '        "{}",', top="LEVELS = [\n"),
    "python adjacent": each("NAME = (\nROWS\n)", '    "{}\\n"'),
    "python list()": each("# NAME\nlevel = [\nROWS\n]", '    list("{}"),'),
    "python repr": lambda one, two: repr({"One": one, "Two": two}),
    "python cells": lambda one, two: repr({"One": [*map(list, one)], "Two": [*map(list, two)]}),
    "c strings": padded(
        each("const char *NAME[] = {\nROWS\n};", '  "{}"', ",\n", "#include <a.h>\n")
    ),
    "c structs": each('  {"NAME", 1,\nROWS},', '   "{}\\n"', top="struct level all[] = {\n"),
    "c continued": each('char NAME[] = "\\\nROWS";', "{}\\n", "\\\n"),
    "c chars": changed(
        each("char NAME[20][20] = {\nROWS\n};", "  {{{}}},"), lambda row: repr([*row])[1:-1]
    ),
    "c++ raw": each('auto NAME = R"(ROWS)";'),
    "c# verbatim": each('string NAME = @"ROWS";'),
    "java block": each('  static final String NAME = """\nROWS""";', "      {}"),
    "java array": each("/* NAME */\nROWS\n", 'map[{n}] = "{}".toCharArray();'),
    "kotlin": each('val NAME = """\nROWS\n""".trimMargin()', "    |{}"),
    "escaped dollars": changed(
        each("val NAME = listOf(\nROWS\n)", '"{}",'), lambda row: row.replace("$", "\\$")
    ),
    "scala": each('val NAME =\n  """ROWS""".stripMargin', "|{}", "\n     "),
    "go": each('\t{Name: "NAME", Rows: []string{\nROWS\n\t}},', '\t\t"{}",', top="package main\n"),
    "rust raw": each('const NAME: &\'static str = r#"ROWS"#;'),
    "rust slice": each("pub const NAME: &[&str] = &[\nROWS\n];", '    "{}",'),
    "lua": each("levels.NAME = [[ROWS]]"),
    "lua alone": each("-- NAME\nlevels[#levels + 1] = [[\nROWS\n]]"),
    "ruby": each("NAME = <<~MAP\nROWS\nMAP\n", "  {}"),
    "shell": each("# NAME\ncat <<'EOF'\nROWS\nEOF\n", top="#!/bin/sh\n"),
    "php": each("'NAME' => array(\nROWS\n),", "  '{}',", top="<?php\n$levels = array(\n"),
    "haskell": each("NAME =\n  [ ROWS\n  ]\n", '"{}"', "\n  , "),
    "lisp": each(";; NAME\n(ROWS)\n", '"{}"', "\n "),
    "pascal": each("  NAME: array[1..20] of string = (\nROWS);", "    '{}'", ",\n"),
    "basic": each("REM NAME\nROWS", '1{n}0 DATA "{}"'),
    "json with a comma too many": each('  {"name": "NAME", "map": [ROWS,]},', '"{}"', ", ", "[\n"),
}
KEYED = {
    "yaml": each("  - name: NAME\n    map: |\nROWS", "      {}", top="name: Set\nlevels:\n"),
    "yaml quoted": each('- title: "NAME"\n  par: 3\n  board: |2-\nROWS', "    {}"),
    "yaml comment": each("- name: NAME  # easy\n  grid: |\nROWS", "    {}"),
    "yaml id": each("- id: NAME\n  grid: |\nROWS", "    {}"),
    "yaml name last": each("- map: |\nROWS\n  name: NAME", "    {}"),
    "yaml key": each("NAME: |\nROWS", "  {}"),
    "yaml nested key": each("  NAME:\n    par: 3\n    map: |\nROWS", "      {}", top="levels:\n"),
    "yaml list": each("- name: NAME\n  rows:\nROWS", '    - "{}"'),
    "yaml documents": each("---\ntitle: 'NAME' # easy\nlayout: |\nROWS", "  {}"),
    "yaml escapes": each('- name: NAME\n  map: "ROWS"', "{}", "\\n"),
    "toml": each("[[level]]\nname = \"NAME\"\nmap = '''\nROWS\n'''\n"),
    "toml tables": each('[NAME]\nmap = """ROWS"""\n'),
    "ini": each("[NAME]\nmap =\nROWS\n", "    {}"),
    "name assigned": each("name = NAME\nROWS\n"),
    "section": each("[NAME]\nROWS\n"),
    "level name": each("- level_name: NAME\n  ascii: |\nROWS", "    {}"),
    "name line": each("Name: NAME\nROWS\n"),
}
MARKUP = {
    "pre": each("<h2>NAME</h2><pre>ROWS</pre>", apart=""),
    "pre and prose": each("<h3>NAME</h3>\n<p>Push it</p>\n  <pre><code>ROWS\n</code></pre>"),
    "br": changed(each("<b>NAME</b><p>ROWS</p>", "{}", "<br>"), lambda r: r.replace(" ", "&nbsp;")),
    "br indented": dashed(each("<h1>NAME</h1>\n<p>ROWS</p>", "{}", "<br />\n    ")),
    "divs": each("<div><h2>NAME</h2>\nROWS\n</div>", '  <div class="row">{}</div>'),
    "spans": changed(
        each("<h2>NAME</h2><pre>\nROWS\n</pre>", top="<!-- saved -->\n"),
        lambda row: row.replace("$", '<span style="color:#a00">&#36;</span>'),
    ),
    "cells": changed(
        each("<h2>NAME</h2>\n<table>\nROWS\n</table>", "<tr>\n{}</tr>"),
        lambda row: "".join(f"  <td>{cell.strip()}</td>\n" for cell in row),
    ),
    "table of boards": each("<tr><td>NAME</td><td><pre>ROWS</pre></td></tr>", top="<table>"),
    "unclosed": each("<H2>NAME</H2>\n<PRE>ROWS"),
    "textarea": each("<label>NAME</label><textarea>ROWS</textarea>"),
    "script": each('{name: "NAME", map: [ROWS]},', '"{}"', ",", "<html><script>a=[\n", "</script>"),
    "xml rows": each('<map name="NAME">\nROWS\n</map>', " <row>{}</row>", top="<?xml?><maps>"),
    "xml names": each("<p1><name>NAME</name><author>Me</author><d><![CDATA[ROWS]]></d></p1>"),
    "xml attributes": each('<level name="NAME">\nROWS\n</level>', '  <row cells="{}"/>'),
    "forum": each("NAME\n[code]ROWS[/code]\n"),
}
HEADED = {
    "markdown": each(
        "## NAME\n\nPush it\nto the right\n\n```\nROWS\n```\n\nEasy.\n", top="# Set\n"
    ),
    "markdown top": each("# NAME\nPush it\n```text\nROWS\n```"),
    "markdown parts": each("## NAME\n\n### Map\n\nROWS\n\n### Hint\n\nGo left.\n", "    {}"),
    "markdown list": each("### NAME\n- boxes: 1\n- par: 2\n\n~~~\nROWS\n~~~\n"),
    "markdown bold": each("**NAME**\n\nPush it right.\n\n```\nROWS\n```\n"),
    "underlined": each("NAME\n---\n\nPush it right::\n\nROWS\n", "    {}", top="Set\n===\n\n"),
    "wiki": each("== NAME ==\nPush it.\nROWS\n", " {}"),
    "org": each("* NAME\nPush it.\n#+begin_example\nROWS\n#+end_example"),
    "latex": each("\\section{NAME}\nPush it.\n\\begin{verbatim}\nROWS\n\\end{verbatim}"),
}
MARGINS = {
    **{
        form: each("NAME\nROWS\n", form)
        for form in (
            *("{m} {}", "{n} {}", "{m:2} {}", "{m:02}  {}", "{m}: {}", "{m}. {}", "{m}) {}"),
            *("{m}\t{}", "{n:2}|{}", "{m:3} | {}", "[{n}] {}", "Row {n}: {}", "{m:2}{}", "{m}{}"),
            *("#{m} {}", "L{m}: {}", "row{m}={}"),
            *("{m}0 {}", "{} {m}", "{m:2} {} {m}", "{},", "{} // row", "{} \\\\"),
        )
    },
    "from 17": lambda one, two: lines(["x"] * 16 + PLAIN(one, two).split("\n"), "{m} {}"),
    "columns too": each("NAME\n   0123456789\nROWS\n", "{n:2} {}"),
    "columns spaced": each("NAME\n   A B C D E F\nROWS\n", "{n:2} {}"),
    "framed": padded(each("NAME\n+------+\nROWS\n+------+\n", "|{}|")),
    "letters": lambda *boards: "\n".join(
        f"{name}\n" + "".join(f"{chr(65 + n)} {row}\n" for n, row in enumerate(rows))
        for name, rows in zip(("One", "Two"), boards, strict=True)
    ),
    "counting down": lambda one, two: "One\n{}\n\nTwo\n{}".format(
        *("\n".join(f"{len(b) - n:2} {row}" for n, row in enumerate(b)) for b in (one, two))
    ),
    **{
        f"every line {form}": numbered_lines(PLAIN, form)
        for form in ("{m:6}\t{}", "{m}:{}", "// {}", " * {}", "# {}", "% {}", "+{}", "-- {}")
    },
}
SIZED = {
    form: sized(form)
    for form in (
        *("{h}\n{w}\n", "{w}\n{h}\n1"),
        *("{h}\n{w}", "{w} {h}", "{w}x{h}", "{h}, {w}", "{w} {h} 1", "{h}", "{w} x {h}"),
        *("width: {w}\nheight: {h}", "rows={h} cols={w}", "Size: {h} rows, {w} columns"),
    )
}
ONE_LINE = {
    "colon": each("NAME: ROWS", "{}", "|"),
    "word": dashed(each("NAME ROWS", "{}", "|")),
    "name last": dashed(each("ROWS NAME", "{}", "|")),
    "spaces after": dashed(each("NAME: ROWS", "{}", " | ")),
    "slashes": each("NAME=ROWS", "{}", "/"),
    "commas": dashed(each("NAME\nROWS", "{}", ",")),
    "escapes": each("NAME: ROWS", "{}", "\\n"),
    "quoted": each('NAME = "ROWS"', "{}", "|"),
    "yaml": dashed(each("- name: NAME\n  map: ROWS", "{}", "|")),
}
UNTITLED = {
    "notebook": lambda one, two: json.dumps(
        {"cells": [{"source": each('NAME = """ROWS"""')(one, two).splitlines(True)}]}
    ),
    "rows": each("  [\nROWS\n  ],", '    "{}",', top="export const rooms = [\n", end="\n];"),
    "flat": each("ROWS", '"{}",', apart='\n"",\n'),
    "templates": each("`ROWS`", top="const rooms = [", end="]", apart=", "),
    "strings": each('"ROWS"', "{}", "\\n", "rooms = [\n", "]", ",\n"),
    "pipes": each("ROWS", "{}", "|"),
    "pipes at the end": each("ROWS|", "{}", "|"),
    "pre": each("<pre>ROWS</pre>", apart=""),
    "numbered": each("ROWS\n", "{m} {}"),
    "sizes": lambda *boards: (
        "2\n" + "".join(f"{len(b)}\n{len(b[0])}\n{block(b)}\n" for b in boards)
    ),
}
TITLED = {
    f"{kind}: {name}": write
    for kind, writers in {
        "source": SOURCE,
        "keys": KEYED,
        "markup": MARKUP,
        "headings": HEADED,
        "margin": MARGINS,
        "size": SIZED,
        "one line": ONE_LINE,
    }.items()
    for name, write in writers.items()
}
