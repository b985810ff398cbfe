"""The works that a Methods text can cite, and the BibTeX file of those that it did."""

import re
from collections.abc import Iterable

from ecgfuse.manuscript.markup import latex

# Each is written as the databases' citations are: "Authors (year). Title. Where it appeared."
# A DOI may follow.
WORKS = {
    "agreement": "Bland and Altman (1986). Statistical methods for assessing agreement between "
    "two methods of clinical measurement. The Lancet 327(8476), 307-310. "
    "doi:10.1016/S0140-6736(86)90837-8",
    "bootstrap": "Efron (1979). Bootstrap methods: another look at the jackknife. The Annals of "
    "Statistics 7(1), 1-26. doi:10.1214/aos/1176344552",
    "brier": "Brier (1950). Verification of forecasts expressed in terms of probability. Monthly "
    "Weather Review 78(1), 1-3.",
    "calibration": "Van Calster et al. (2019). Calibration: the Achilles heel of predictive "
    "analytics. BMC Medicine 17, 230. doi:10.1186/s12916-019-1466-7",
    "conformal": "Lei et al. (2018). Distribution-free predictive inference for regression. "
    "Journal of the American Statistical Association 113(523), 1094-1111. "
    "doi:10.1080/01621459.2017.1307116",
    "decision curve": "Vickers and Elkin (2006). Decision curve analysis: a novel method for "
    "evaluating prediction models. Medical Decision Making 26(6), 565-574. "
    "doi:10.1177/0272989X06295361",
    "focal loss": "Lin et al. (2017). Focal loss for dense object detection. IEEE International "
    "Conference on Computer Vision.",
    "forest": "Breiman (2001). Random forests. Machine Learning 45(1), 5-32. "
    "doi:10.1023/A:1010933404324",
    "platt": "Platt (1999). Probabilistic outputs for support vector machines and comparisons to "
    "regularized likelihood methods.",
    "resnet": "He et al. (2016). Deep residual learning for image recognition. IEEE Conference on "
    "Computer Vision and Pattern Recognition. doi:10.1109/CVPR.2016.90",
    "svm": "Cortes and Vapnik (1995). Support-vector networks. Machine Learning 20(3), 273-297. "
    "doi:10.1007/BF00994018",
    "temperature": "Guo et al. (2017). On calibration of modern neural networks. Proceedings of "
    "Machine Learning Research 70, 1321-1330. doi:10.48550/arXiv.1706.04599",
    "tripod": "Collins et al. (2024). TRIPOD+AI statement: updated guidance for reporting "
    "clinical prediction models that use regression or machine learning methods. BMJ 385, "
    "e078378. doi:10.1136/bmj-2023-078378",
    "xgboost": "Chen and Guestrin (2016). XGBoost: a scalable tree boosting system. ACM SIGKDD "
    "International Conference on Knowledge Discovery and Data Mining. doi:10.1145/2939672.2939785",
    "matplotlib": "Hunter (2007). Matplotlib: a 2D graphics environment. Computing in Science & "
    "Engineering 9(3), 90-95.",
    "neurokit2": "Makowski et al. (2021). NeuroKit2: a Python toolbox for neurophysiological "
    "signal processing. Behavior Research Methods 53(4), 1689-1696. doi:10.3758/s13428-020-01516-y",
    "numpy": "Harris et al. (2020). Array programming with NumPy. Nature 585(7825), 357-362. "
    "doi:10.1038/s41586-020-2649-2",
    "pywavelets": "Lee et al. (2019). PyWavelets: a Python package for wavelet analysis. Journal "
    "of Open Source Software 4(36), 1237. doi:10.21105/joss.01237",
    "scikit-learn": "Pedregosa et al. (2011). Scikit-learn: machine learning in Python. Journal "
    "of Machine Learning Research 12, 2825-2830.",
    "scipy": "Virtanen et al. (2020). SciPy 1.0: fundamental algorithms for scientific computing "
    "in Python. Nature Methods 17(3), 261-272. doi:10.1038/s41592-019-0686-2",
    "timm": "Wightman (2019). PyTorch Image Models. GitHub repository. doi:10.5281/zenodo.4414861",
    "torch": "Paszke et al. (2019). PyTorch: an imperative style, high-performance deep learning "
    "library. Advances in Neural Information Processing Systems 32.",
}

_CITATION = re.compile(
    r"(?P<author>.+?) \((?P<year>\d{4})\)\. (?P<title>.+?)\.(?: (?P<place>.+?)\.)?"
    r"(?: doi:(?P<doi>\S+))?$"
)
_JOURNAL = re.compile(
    r"(?P<journal>.+?) (?P<volume>\d+)(?:\((?P<number>\w+)\))?(?:, (?P<pages>[\w-]+))?"
)


class References:
    """Remembers what a text cites, so that the BibTeX file holds that and nothing else."""

    def __init__(self) -> None:
        self._entries: dict[str, str] = {}

    def cite(self, *works: str) -> str:
        """Return Pandoc's marks for keys of `WORKS` or for citations written out, after a space."""
        keys = dict.fromkeys(self._add(WORKS.get(work, work)) for work in works)
        return f" [{'; '.join(f'@{key}' for key in keys)}]" if keys else ""

    def bibtex(self) -> str:
        return "\n".join(self._entries[key] for key in sorted(self._entries))

    def _add(self, citation: str) -> str:
        parts = _CITATION.match(citation)
        if parts is None:
            raise ValueError(f"{citation!r} is not of the form 'Authors (year). Title. Place.'")
        authors = re.split(r", | and ", parts["author"].replace(" et al.", " and others"))
        word = next(
            w for w in re.findall(r"[a-z]+", parts["title"].lower()) if len(w) > 2 and w != "the"
        )
        key = re.sub("[^a-z]", "", authors[0].lower()) + parts["year"] + word
        fields = {
            "author": " and ".join(f"{{{name}}}" if " " in name else name for name in authors),
            # The second pair of braces keeps the title's capitals.
            "title": f"{{{latex(parts['title'])}}}",
            "year": parts["year"],
        }
        if journal := _JOURNAL.fullmatch(parts["place"] or ""):
            fields |= {name: latex(text) for name, text in journal.groupdict().items() if text}
            fields["pages"] = fields.get("pages", "").replace("-", "--")
        else:
            fields["howpublished"] = latex(parts["place"] or "")
        fields["doi"] = parts["doi"]
        self._entries[key] = _entry("article" if journal else "misc", key, fields.items())
        return key


def _entry(kind: str, key: str, fields: Iterable[tuple[str, str]]) -> str:
    lines = "".join(f"  {name} = {{{text}}},\n" for name, text in fields if text)
    return f"@{kind}{{{key},\n{lines}}}\n"
