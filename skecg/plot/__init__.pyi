from ._traces import before_after as before_after
from ._traces import ecg as ecg
from ._traces import modes as modes
from ._traces import spectrum as spectrum
from ._twelve_lead import twelve_lead as twelve_lead
