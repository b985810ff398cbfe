"""The plain names of the public databases' classes, which training saves with a model."""

from collections.abc import Sequence

_NAMES = {
    "AFIB": "atrial fibrillation or flutter",
    "sinus": "sinus rhythm",
    "SR": "sinus rhythm",
    "SB": "sinus bradycardia",
    "GSVT": "supraventricular tachycardia",
    "NORM": "normal ECG",
    "MI": "myocardial infarction",
    "STTC": "ST/T change",
    "CD": "conduction disturbance",
    "HYP": "hypertrophy",
}
# PTB-XL's statements, apart from the three above.
_STATEMENTS = {
    "NDT": "non-diagnostic T-wave abnormality",
    "NST_": "non-specific ST change",
    "DIG": "digitalis effect",
    "LNGQT": "long QT interval",
    "IMI": "inferior myocardial infarction",
    "ASMI": "anteroseptal myocardial infarction",
    "ILMI": "inferolateral myocardial infarction",
    "AMI": "anterior myocardial infarction",
    "ALMI": "anterolateral myocardial infarction",
    "LMI": "lateral myocardial infarction",
    "IPLMI": "inferoposterolateral myocardial infarction",
    "IPMI": "inferoposterior myocardial infarction",
    "PMI": "posterior myocardial infarction",
    "ISC_": "non-specific ischaemia",
    "ISCAL": "anterolateral ischaemia",
    "ISCIN": "inferior ischaemia",
    "ISCIL": "inferolateral ischaemia",
    "ISCAS": "anteroseptal ischaemia",
    "ISCLA": "lateral ischaemia",
    "ISCAN": "anterior ischaemia",
    "INJAS": "anteroseptal subendocardial injury",
    "INJAL": "anterolateral subendocardial injury",
    "INJIN": "inferior subendocardial injury",
    "INJLA": "lateral subendocardial injury",
    "INJIL": "inferolateral subendocardial injury",
    "ANEUR": "ST/T change as in a ventricular aneurysm",
    "EL": "effect of electrolytes or a drug",
    "LVH": "left ventricular hypertrophy",
    "RVH": "right ventricular hypertrophy",
    "SEHYP": "septal hypertrophy",
    "LAO/LAE": "left atrial enlargement",
    "RAO/RAE": "right atrial enlargement",
    "LAFB": "left anterior fascicular block",
    "LPFB": "left posterior fascicular block",
    "CRBBB": "right bundle branch block",
    "IRBBB": "incomplete right bundle branch block",
    "CLBBB": "left bundle branch block",
    "ILBBB": "incomplete left bundle branch block",
    "IVCD": "non-specific intraventricular conduction delay",
    "1AVB": "first-degree AV block",
    "2AVB": "second-degree AV block",
    "3AVB": "third-degree AV block",
    "WPW": "Wolff-Parkinson-White pattern",
    "ABQRS": "abnormal QRS complex",
    "QWAVE": "Q waves",
    "VCLVH": "voltage criteria for left ventricular hypertrophy",
    "LVOLT": "low QRS voltage",
    "HVOLT": "high QRS voltage",
    "STD_": "ST depression",
    "STE_": "ST elevation",
    "LOWT": "low T waves",
    "INVT": "inverted T waves",
    "NT_": "non-specific T-wave change",
    "TAB_": "T-wave abnormality",
    "LPR": "long PR interval",
    "PVC": "premature ventricular beat",
    "PAC": "premature atrial beat",
    "PRC(S)": "premature beat",
    "AFLT": "atrial flutter",
    "STACH": "sinus tachycardia",
    "SBRAD": "sinus bradycardia",
    "SARRH": "sinus arrhythmia",
    "SVARR": "supraventricular arrhythmia",
    "SVTAC": "supraventricular tachycardia",
    "PSVT": "paroxysmal supraventricular tachycardia",
    "BIGU": "bigeminy",
    "TRIGU": "trigeminy",
    "PACE": "paced rhythm",
}


def class_names(dataset: str, classes: Sequence[str]) -> dict[str, str]:
    """Spell out the abbreviations among `classes`.

    A user's own labels stay as they are, because `MI` or `other` may mean anything there.
    """
    if "custom" in dataset.split("+"):
        return {}
    known = _NAMES | ({"other": "another rhythm"} if "AFIB" in classes else {})
    if "ptbxl" in dataset.split("+"):
        known |= _STATEMENTS | ({"AFIB": "atrial fibrillation"} if "AFLT" in classes else {})
    return {label: known[label] for label in classes if label in known}
