"""What differs between studies of spines, of time series and of neurons."""

from neura_desktop.studies.kinds.kind import Kind
from neura_desktop.studies.kinds.neurons import Neurons
from neura_desktop.studies.kinds.series import Series
from neura_desktop.studies.kinds.spines import Spines

SPINES, SERIES, NEURONS = Spines(), Series(), Neurons()
KINDS: dict[str, Kind] = {kind.name: kind for kind in (SPINES, SERIES, NEURONS)}

__all__ = ["KINDS", "NEURONS", "SERIES", "SPINES", "Kind"]
