"""The methods, by their names in the config."""

import pkgutil

from streamproc.array.geometry import Geometry
from streamproc.config import Config
from streamproc.methods.base import Method
from streamproc.methods.each_beam import EachBeam

# Imported when chosen, so that the daemon loads only the code it runs.
_CLASSES = {
    "shape-fit": "shape_fit.method:ShapeFit",
    "md-incm": "md_incm.method:MultiDomainIncm",
    "incm": "gu_leshem:GuLeshem",
    "meps": "meps:MaximumEntropy",
    "dcrcb": "dcrcb:DoublyConstrainedCapon",
    "eigenspace": "classical:Eigenspace",
    "dl-smi": "classical:DiagonalLoading",
    "smi": "classical:SampleMatrixInversion",
    "conventional": "classical:Conventional",
}
METHOD_NAMES = tuple(_CLASSES)


def make_method(config: Config, geometry: Geometry) -> Method:
    path = _CLASSES[config.beamformer.method]
    kind: type[Method] = pkgutil.resolve_name(f"streamproc.methods.{path}")
    if config.scene.beams and not kind.forms_further_beams:
        return EachBeam(config, geometry, lambda one: kind(one, geometry))
    return kind(config, geometry)
