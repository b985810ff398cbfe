"""The numbers that SCP-ECG gives to leads, which DICOM and IEEE 11073 (MDC) share."""

LEAD_CODES = {
    **dict(enumerate(["I", "II", "V1", "V2", "V3", "V4", "V5", "V6", "V7"], 1)),
    **dict(enumerate(["V2R", "V3R", "V4R", "V5R", "V6R", "V7R", "VX", "VY", "VZ"], 10)),
    **dict(enumerate(["CC5", "CM5"], 19)),
    **dict(enumerate(["III", "aVR", "aVL", "aVF", "-aVR", "V8", "V9", "V8R", "V9R"], 61)),
}
