"""Small files that would take gigabytes are refused first."""

import io
import resource
import zipfile

import openpyxl
import pytest
import xlsxwriter

from support.running import json_lines, streamstep

pytestmark = pytest.mark.slow

ODS = """<office:document-content xmlns:office="urn:oasis:names:tc:opendocument:xmlns:office:1.0"
xmlns:table="urn:oasis:names:tc:opendocument:xmlns:table:1.0"><office:body><office:spreadsheet>
<table:table table:name="a"><table:table-row table:number-rows-repeated="{}">
<table:table-cell office:value-type="date" office:date-value="2024-01-12"/>
<table:table-cell office:value-type="float" office:value="1.5"/>
<table:table-cell table:number-columns-repeated="1022"/></table:table-row>
<table:table-row table:number-rows-repeated="48000">
<table:table-cell table:number-columns-repeated="1024"/></table:table-row>
</table:table></office:spreadsheet></office:body></office:document-content>"""


def ods(repeats):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", ODS.format(repeats).replace(">\n<", "><"))
    return file.getvalue()


def xlsx(stray):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.create_sheet("R&D").append(["2024-01-12", 1.5])
    book.active.append(["2024-01-12", 2.5])
    book.active[stray] = "x"
    book.save(file)
    return file.getvalue()


def shared_note():
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        for row in range(2000):
            sheet.write_row(row, 0, [1.5, *["note " * 6000] * 20])
    return file.getvalue()


def many_symbols():
    rows = (f"2024-01-12T00:00:00,S{k},1.5\n" for k in range(260_000))
    return ("time,symbol,price\n" + "".join(rows)).encode()


def capped(tmp_path, content, *flags, expect):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))

    (tmp_path / "prices").write_bytes(content)
    return streamstep(*flags, tmp_path / "prices", expect=expect, preexec_fn=cap)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ods(1_000_000), "its 2 cells are repeated or spread to fill 2,000,000"),
        (shared_note, "repeat long text, 1,14"),
        (lambda: xlsx(stray="XFD1048576"), "sheet 'Sheet' reaches to XFD1048576"),
        (many_symbols, "over 250,000 symbols"),
    ],
)
def test_a_clear_refusal_within_a_gigabyte(tmp_path, make, cause):
    assert cause in capped(tmp_path, make(), "detect", expect=1).stderr.splitlines()[-1]


def test_empty_repeats_and_other_sheets_are_no_reason_to_refuse(tmp_path):
    assert len(json_lines(capped(tmp_path, ods(3), "ticks", expect=0).stdout)) == 3
    done = capped(tmp_path, xlsx(stray="XFD1048576"), "ticks", "--sheet", "R&D", expect=0)
    assert len(json_lines(done.stdout)) == 1
