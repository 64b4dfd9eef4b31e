from dataclasses import replace

from bandkit.models.declaration import Model
from bandkit.models.parameters import BANDS_LAST, INDEPENDENT_BIRDS, F, S, p, r
from bandkit.models.seber import SEBER

BURNHAM = Model(
    name="burnham",
    source="Burnham 1993",
    parameters=(S, replace(F, per_year="throughout"), p, r),
    fate=SEBER.fate,
    movement="""
        from      to        probability
        inside    inside    F
        inside    outside   1 - F
        outside   outside   1
    """,
    capture="p",
    assumptions=(
        "Emigration is permanent. Emigrants survive and are recovered like birds that stay.",
        "Recoveries can come from the whole range, recaptures only from the study area.",
        INDEPENDENT_BIRDS,
        BANDS_LAST,
    ),
)
