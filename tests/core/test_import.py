import subprocess
import sys

from tests.running import ROOT


def test_a_checkout_that_hides_the_installed_package_says_so():
    without_site_packages = [sys.executable, "-S", "-c", "from fpsro import _core"]
    done = subprocess.run(without_site_packages, cwd=ROOT, capture_output=True, text=True)
    assert "start Python outside its checkout" in done.stderr
