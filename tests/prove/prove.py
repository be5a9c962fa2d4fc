"""`./dev prove`: has cbmc check the proofs of catalog.py, and refute them with faults planted."""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))

from tests.prove.catalog import PROOFS, RAM, Fault, Proof  # noqa: E402
from tests.prove.members import check_indexes  # noqa: E402
from tests.prove.orders import MODELS, Model, check_model  # noqa: E402

TIME_LIMIT = 900
STATUS_REFUTED = 10
LOGS = Path("build/proofs")

# cbmc checks bounds, pointers, divisions, shifts and signed overflow unless it is told not to.
OPTIONS = ["--unwinding-assertions", "--drop-unused-functions",
           "--slice-formula", "--object-bits", "10"]
# cbmc's own --include does not work in version 6.6, so it gets sources that are preprocessed.
PREPROCESS = ["gcc", "-E", "-std=gnu17", "-D__CPROVER__", "-include", "tests/prove/seams.h"]
INCLUDE_PATH = ["tests/prove/stand-ins", ".", "include"]

VERDICT = re.compile(r"^(\[\S+\] .*): (SUCCESS|FAILURE|UNKNOWN|ERROR)$", re.MULTILINE)
WITNESS = " witness: "


class Failure(Exception):
    """Why a run does not show what it should."""


def planted_text(fault: Fault) -> str:
    text = (ROOT / fault.file).read_text()
    if text.count(fault.right) != 1:
        raise Failure(f"{fault.file} has '{fault.right}' {text.count(fault.right)} times, not "
                      "once: update the fault in tests/prove/catalog.py")
    return text.replace(fault.right, fault.wrong)


def execute(command: list[str], good_statuses: tuple[int, ...]) -> str:
    try:
        result = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                                text=True, timeout=TIME_LIMIT)
    except subprocess.TimeoutExpired:
        raise Failure(f"{command[0]} has not finished in {TIME_LIMIT} s") from None
    if result.returncode not in good_statuses:
        raise Failure(f"{command[0]} ended with status {result.returncode}:\n"
                      f"{result.stdout[-2000:]}")
    return result.stdout


def preprocess(proof: Proof, name: str, overlay: Path) -> str:
    """Files under `overlay` take the place of the tree's. The result goes there too."""
    source = overlay / name if (overlay / name).exists() else name
    output = overlay / f"{name.replace('/', '-')}.i"
    folders = [overlay, overlay / "include", *INCLUDE_PATH]
    execute([*PREPROCESS, *(f"-I{folder}" for folder in folders),
             *(["-include", proof.seams] if proof.seams else []),
             str(source), "-o", str(output)], (0,))
    output.write_text(check_indexes(output.read_text()))
    return str(output)


def options(proof: Proof) -> list[str]:
    words = [*OPTIONS, "--function", f"prove_{proof.name}", "--unwind", str(proof.unwind)]
    for loop, limit in proof.loops.items():
        words += ["--unwindset", f"{loop}:{limit}"]
    if proof.cut:
        words.append("--partial-loops")
    # A pointer that is made from a physical address has no object to stay within.
    if RAM not in proof.sources:
        words.append("--pointer-overflow-check")
    return words


def check(cbmc: list[str], proof: Proof, fault: Fault | None = None) -> str:
    """What cbmc says of a proof."""
    with tempfile.TemporaryDirectory() as overlay:
        if fault:
            copy = Path(overlay, fault.file)
            copy.parent.mkdir(parents=True)
            copy.write_text(planted_text(fault))
        sources = [preprocess(proof, name, Path(overlay)) for name in proof.sources]
        return execute([*cbmc, *options(proof), *sources], (0, STATUS_REFUTED))


def verdicts_in(report: str, proof: Proof) -> dict[str, str]:
    """By property. A loop that the proof cuts short is known to go on."""
    cut = f"[{proof.cut.replace('.', '.unwind.')}]"
    return {name: verdict for name, verdict in VERDICT.findall(report) if not name.startswith(cut)}


def refuted(verdicts: dict[str, str]) -> list[str]:
    return [name for name, verdict in verdicts.items()
            if verdict == "FAILURE" and WITNESS not in name]


def prove(cbmc: list[str], proof: Proof) -> str:
    report = check(cbmc, proof)
    log = LOGS / f"{proof.name}.log"
    (ROOT / LOGS).mkdir(parents=True, exist_ok=True)
    (ROOT / log).write_text(report)

    verdicts = verdicts_in(report, proof)
    witnesses = [name for name in verdicts if WITNESS in name]
    mistakes = [f"refuted: {name}" for name in refuted(verdicts)]
    # A property that follows a refuted one is undecided, which says nothing new.
    mistakes = mistakes or [f"undecided: {name}" for name, verdict in verdicts.items()
                            if verdict not in ("SUCCESS", "FAILURE")]
    # A witness is written as a claim that its case never comes about.
    mistakes += [f"impossible: {name}" for name in witnesses if verdicts[name] == "SUCCESS"]
    if not witnesses:
        mistakes.append("it has no witness")
    if mistakes:
        raise Failure("\n".join([*mistakes, f"see {log}"]))
    return f"{len(verdicts) - len(witnesses)} properties hold"


def refute(cbmc: list[str], proof: Proof, fault: Fault) -> str:
    broken = refuted(verdicts_in(check(cbmc, proof, fault), proof))
    if not any(fault.breaks in name for name in broken):
        raise Failure("\n".join([f"'{fault.wrong}' in place of '{fault.right}' does not break "
                                 f"'{fault.breaks}'", *(f"refuted: {name}" for name in broken)]))
    return f"a fault in {Path(fault.file).name} breaks '{fault.breaks}'"


def run(cbmc: list[str], proof: Proof | Model, fault: Fault | None) -> bool:
    began = time.monotonic()
    try:
        if isinstance(proof, Model):
            passed, words = check_model(proof, fault)
        else:
            passed, words = True, refute(cbmc, proof, fault) if fault else prove(cbmc, proof)
    except Failure as failure:
        passed, words = False, str(failure).replace("\n", "\n    ")
    print(f"{'ok' if passed else 'FAIL':4} {proof.name:16} {time.monotonic() - began:5.1f} s  "
          f"{words}", flush=True)
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(prog="./dev prove")
    parser.add_argument("--cbmc", required=True, help=argparse.SUPPRESS)
    parser.add_argument("--slow", action="store_true", help="all proofs, with planted faults")
    parser.add_argument("--trace", action="store_true", help="log the steps to each refutation")
    parser.add_argument("names", nargs="*", metavar="NAME", help="this proof, with its faults")
    arguments = parser.parse_args()
    proofs: list[Proof | Model] = [*PROOFS, *MODELS]
    known = [proof.name for proof in proofs]
    for name in arguments.names:
        if name not in known:
            parser.error(f"there is no proof '{name}'; there are: {' '.join(known)}")

    names = arguments.names or [proof.name for proof in proofs if proof.quick or arguments.slow]
    chosen = [proof for proof in proofs if proof.name in names]
    runs: list[tuple[Proof | Model, Fault | None]] = [(proof, None) for proof in chosen]
    if arguments.slow or arguments.names:
        runs += [(proof, fault) for proof in chosen for fault in proof.faults]
    cbmc = [arguments.cbmc, *(["--trace"] if arguments.trace else [])]
    try:
        # Even a quick run notices a fault that no longer fits its source.
        for fault in (fault for proof in PROOFS for fault in proof.faults):
            planted_text(fault)
    except Failure as failure:
        sys.exit(f"prove: {failure}")
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        results = list(pool.map(lambda pair: run(cbmc, *pair), runs))
    print(f"prove: {len(chosen)} proofs, {len(runs) - len(chosen)} planted faults, "
          f"{results.count(False)} failed")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
