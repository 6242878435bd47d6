"""Draw the images of the README and the docs again, and shrink them for the repository."""

import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

HERE = Path(__file__).resolve().parent
EXAMPLES = HERE.parents[1] / "examples"
PLATES = ("planes", "krivan-03", "jana-ray-04", "bhattacharyya-11", "roy-06")
COMMANDS = (
    ("atlas", "-o", ".", "--grid", "192", *(f"--only={name}" for name in PLATES)),
    ("orbit", EXAMPLES / "harvesting.toml", "-o", "tutorial-orbit.png"),
    ("run", EXAMPLES / "harvesting-scan.toml", "-o", "harvesting.h5"),
    ("plot", "harvesting.h5", "--field", "attractor", "-o", "tutorial-types.png"),
)
STYLE = "import matplotlib.pyplot as plt\nplt.style.use('filippov.journal')\n"

with TemporaryDirectory() as folder:
    for command in COMMANDS:
        subprocess.run([sys.executable, "-m", "filippov", *command], cwd=folder, check=True)
    for page in ("transients.md", "attractors.md", "bifurcations.md", "delays.md"):
        code = "".join(re.findall(r"```python\n(.*?)```", (HERE.parent / page).read_text("utf-8"), re.DOTALL))
        subprocess.run([sys.executable, "-c", STYLE + code.replace(".pdf", ".png")], cwd=folder, check=True)
    for path in Path(folder).glob("*.png"):
        with Image.open(path) as image:
            image.convert("RGB").reduce(2).quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1).save(
                HERE / path.name, optimize=True
            )
