"""The table of data sets."""

from ecgfuse.datasets import (
    chapman,
    chapman_figshare,
    cinc2017,
    combined,
    custom,
    holter,
    incartdb,
    mitdb,
    ptbdb,
    ptbxl,
    simulated,
    sph,
)

DATABASES = {
    database.name: database
    for database in (
        simulated.SIMULATED,
        custom.CUSTOM,
        chapman.CHAPMAN,
        chapman.NINGBO,
        chapman_figshare.RAW,
        chapman_figshare.DENOISED,
        sph.SPH,
        ptbxl.PTBXL,
        ptbxl.PTBXL_500,
        cinc2017.CINC2017,
        ptbdb.PTBDB,
        mitdb.MITDB,
        holter.CHFDB,
        holter.NSRDB,
        incartdb.INCARTDB,
        combined.ARR_CHF_NSR,
        combined.CVD10,
        combined.CHAPMAN_PTBXL,
        combined.POOL,
    )
}
