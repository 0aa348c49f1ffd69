"""The models whose vol varies with the spot, one file each. Each says only how far the spot moves, where and when."""

from .bachelier import Bachelier as Bachelier
from .cev import CEV as CEV
from .local_vol import LocalVol as LocalVol
