"""The manual against the tree: its configurations, its links, and the files and names it cites."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from harness import BUILD, ROOT, ephor, write_config
from harness.qcow2 import format_of, overlay, qemu_img

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
CODE_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
SOURCE_SUFFIXES = (".asl", ".asm", ".c", ".h", ".inc", ".ld", ".md", ".py", ".sh", "meson.build")
INSTALLED = "lib/ephor"
# Of the formats that take modules too.
KERNEL = BUILD / "tests/guests/formats/multiboot2.elf64"
STAND_IN_SIZE = 1 << 20
# In the value of a `disk` key: a name, and the word qcow2 if that follows.
LAYER = re.compile(r'(?:^| backing +)((?:".*?"|\S)+)(?: +(qcow2))?')


def prose(page):
    return CODE_BLOCK.sub("", page.read_text())


def code_spans(page):
    return re.findall(r"`([^`]+)`", prose(page))


def links(page):
    return re.findall(r"\]\(([^)]*)\)", prose(page))


def anchors(page):
    """As GitHub and GitLab make them from the headings."""
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")
            for heading in re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)}


def configurations():
    for page in PAGES:
        blocks = [text for language, text in CODE_BLOCK.findall(page.read_text())
                  if language == "ini"]
        for number, text in enumerate(blocks, 1):
            yield pytest.param(text, id=f"{page.name}-{number}")


def disk_stand_ins(config, folder):
    """Makes an image in `folder` for each layer of each disk, over the layer below it."""
    files = {}
    for number, disk in enumerate(re.findall(r"^disk *= *(.*)", config, re.MULTILINE)):
        below = None
        for depth, (name, qcow2) in enumerate(reversed(LAYER.findall(disk))):
            image = folder / f"{number}-{depth}.{qcow2 or 'raw'}"
            if below:
                overlay(image, below)
            else:
                qemu_img("create", "-f", format_of(image), image, STAND_IN_SIZE)
            below = image
            if not name.startswith(("PART", '""')):
                files[name.strip('"')] = image
    return files


def stand_ins(config, folder):
    """A file of the right kind for each path in it."""
    keys = r"^(kernel|initrd|module|snapshots|spare-disc) *= *(?!PART|\"\")(?:\"(.*?)\"|(\S+))"
    files = {quoted or bare: KERNEL if key == "kernel" else bytes(STAND_IN_SIZE)
             for key, quoted, bare in re.findall(keys, config, re.MULTILINE)}
    return files | disk_stand_ins(config, folder)


@pytest.fixture(scope="module")
def sources():
    listing = subprocess.run(["git", "ls-files", "--cached", "--others", "--exclude-standard"],
                             cwd=ROOT, capture_output=True, text=True, check=True).stdout
    return [name for name in listing.splitlines() if (ROOT / name).is_file()]


@pytest.mark.parametrize("config", configurations())
def test_configuration_passes_check(tmp_path, config):
    if not re.search(r"^\[", config, re.MULTILINE):
        config = "[partition fragment]\nkernel = kernel\n" + config
    result = ephor("check", write_config(tmp_path, config, stand_ins(config, tmp_path)))
    assert (result.returncode, result.stderr) == (0, "")


def test_links_lead_somewhere():
    def is_sound(page, link):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        return target.exists() and (not anchor or anchor in anchors(target))

    assert not [f"{page.name}: {link}" for page in PAGES for link in links(page)
                if "://" not in link and not is_sound(page, link)]


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*?\]\((docs/.*?)\) \|", prose(ROOT / "README.md"), re.MULTILINE)
    pages = [str(page.relative_to(ROOT)) for page in ROOT.glob("docs/**/*.md")]
    assert sorted(listed) == sorted(pages)
    assert listed == sorted(listed, key=lambda page: "/guides/" not in page)


def test_cited_paths_exist(sources):
    """A page may leave out a path's first folders. NAME stands for any name."""
    paths = {*map(Path, sources), *(folder for name in sources for folder in Path(name).parents)}
    tails = {os.path.join(*path.parts[start:]) for path in paths
             for start in range(len(path.parts))}
    top_folders = {Path(name).parts[0] for name in sources if "/" in name}

    def is_source_path(word):
        if not re.fullmatch(r"[\w.][\w./-]*", word) or "NAME" in word or word.startswith(INSTALLED):
            return False
        first, slash, _ = word.partition("/")
        return word.endswith(SOURCE_SUFFIXES) or (slash and first in top_folders)

    assert not [f"{page.name}: {word}" for page in PAGES for span in code_spans(page)
                for word in span.split() if is_source_path(word) and word.rstrip("/") not in tails]


def test_cited_functions_and_constants_exist(sources):
    code = "".join((ROOT / name).read_text() for name in sources
                   if name.endswith((".asm", ".c", ".h", ".py")))
    words = set(re.findall(r"\w+", code))
    cited = r"([a-z][a-z0-9_]*)\(\)|(EPHOR_\w+)|(?:struct|enum) (\w+)"
    assert not [f"{page.name}: {span}" for page in PAGES for span in code_spans(page)
                if (name := re.fullmatch(cited, span)) and name[name.lastindex] not in words]
