"""The table of data sets."""

from ecgfuse.datasets import (
    chapman,
    chapman_figshare,
    cinc2017,
    combined,
    custom,
    holter,
    incartdb,
    ludb,
    mitdb,
    ptbdb,
    ptbxl,
    simulated,
    sph,
    svdb,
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
        svdb.SVDB,
        svdb.VFDB,
        holter.CHFDB,
        holter.NSRDB,
        incartdb.INCARTDB,
        ludb.LUDB,
        combined.ARR_CHF_NSR,
        combined.CVD10,
        combined.CHAPMAN_PTBXL,
        combined.POOL,
    )
}
