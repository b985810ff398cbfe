"""Short names for the SNOMED CT codes in the Chapman and Ningbo headers.

The codes and their meanings are those of the publisher's table and of the PhysioNet/CinC Challenge
2021. Codes that the Challenge scores as one diagnosis share a name.
"""

_CODES = {
    "SR": "426783006",  # sinus rhythm
    "SB": "426177001",  # sinus bradycardia
    "ST": "427084000",  # sinus tachycardia
    "SA": "427393009",  # sinus arrhythmia
    "AFIB": "164889003",
    "AFLT": "164890007",  # atrial flutter
    "SVT": "426761007",
    "AT": "713422000",  # atrial tachycardia
    "AVNRT": "251166008 233896004",
    "AVRT": "233897008",
    "PAC": "284470004 63593006",  # premature atrial or supraventricular beats
    "PVC": "427172004 17338001",
    "PACE": "10370003",
    "1AVB": "270492004",
    "2AVB": "195042002 54016002 426183003 28189009",  # with Mobitz types I and II
    "3AVB": "27885002",
    "AVB": "233917008",  # degree not stated
    "BBB": "6374002",  # side not stated
    "LBBB": "164909002 733534002",
    "RBBB": "59118001 713427006",
    "ILBBB": "251120003",
    "IRBBB": "713426002",
    "LAFB": "445118002",
    "LPFB": "445211001",
    "IVCD": "698252002",
    "WPW": "74390002",
    "LAD": "39732003",
    "RAD": "47665007",
    "LVH": "164873001",
    "RVH": "89792004",
    "MI": "164865005",
    "acute MI": "57054005",
    "anterior MI": "54329005",
    "abnormal Q": "164917005",
    "abnormal ST": "164930006",
    "abnormal T": "164934002",
    "abnormal U": "164937009",
    "accelerated atrial escape rhythm": "233892002",
    "accelerated idioventricular rhythm": "61277005",
    "accelerated junctional rhythm": "426664006",
    "atrial bigeminy": "251173003",
    "atrial escape beat": "251187003",
    "atrial rhythm": "106068003",
    "AV dissociation": "50799005",
    "blocked PAC": "251170000",
    "bradycardia": "426627000",
    "Brugada": "418818005",
    "clockwise rotation": "251198002",
    "counterclockwise rotation": "251199005",
    "early repolarisation": "428417006",
    "fragmented QRS": "164942001",
    "fusion beats": "13640000",
    "high LV voltage": "55827005",
    "high RA voltage": "67751000119106",
    "inverted T": "59931005",
    "junctional escape": "426995002",
    "junctional premature beats": "251164006",
    "junctional rhythm": "29320008",
    "junctional tachycardia": "426648003",
    "LA enlargement": "67741000119109",
    "LA hypertrophy": "446813000",
    "long P": "251205003",
    "long PR": "164947007",
    "long QT": "111975006",
    "loop rotation": "61721007",
    "low voltage": "251146004 251147008 251148003",
    "P change": "164912004",
    "paroxysmal VT": "425856008",
    "poor R progression": "365413008",
    "pre-excitation": "195060002",
    "RA hypertrophy": "446358003",
    "short PR": "49578007",
    "short QT": "77867006",
    "sinoatrial block": "65778007",
    "sinus arrest": "5609005",
    "ST change": "55930002",
    "ST depression": "429622005",
    "ST elevation": "164931005",
    "ST-T change": "428750005",
    "tall P": "251223006",
    "ventricular bigeminy": "11157007",
    "ventricular escape beat": "75532003",
    "ventricular escape rhythm": "81898007",
    "ventricular fibrillation": "164896001",
    "ventricular flutter": "111288001",
    "ventricular trigeminy": "251180001",
    "wandering pacemaker": "17366009 195101003",
}

FINDINGS = {code: name for name, codes in _CODES.items() for code in codes.split()}
