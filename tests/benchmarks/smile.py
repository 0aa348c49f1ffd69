"""`python -m tests.benchmarks.smile` draws the pictures in docs/chains.md and docs/fitting.md."""

import tempfile
from pathlib import Path

from heatbs.cli import main
from tests.support.chains import index_chain

IMAGES = Path(__file__).parents[2] / "docs/images"

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        index_chain().assign(ticker="XMP").to_csv(file := Path(folder, "chain.csv"), index=False)
        for command, picture in (("book", "smile.png"), ("fit", "fit.png")):
            main([command, str(file), "--spot=5000", "--rate=4%", f"--out={file}.out", f"--plot={IMAGES / picture}"])
