"""The typed settings of a study, and the TOML file that spells them."""

import json
import re
import tomllib
from collections.abc import Collection, Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from acddist import files
from acddist.errors import InputError, check_choice, suggest
from acddist.models.registry import LAWS, MODELS, model_id
from acddist.stats.families import DURATION_FAMILIES

Item = TypeVar("Item")

_LEVELS = (1, 13, 67, 134, 400, 800, 1200, 2400)
_AS_THE_PAPER = {"block": "ticks", "null": "known"}
_PRESETS: dict[str, dict[str, Any]] = {
    "paper": {
        "trades": {"conditions": "all", "drop_outliers": False},
        "describe": {"series": ["raw", "positive", "adjusted"], "block": "ticks", "lags": 3000},
        "distributions": {
            "levels": [*_LEVELS[1:], 4000, 8000, 12_000, 24_000, 40_000, 60_000],
            **_AS_THE_PAPER,
        },
        "within_day": {"levels": _LEVELS[1:], **_AS_THE_PAPER},
        "seasonality": {"max_duration": 3.0},
        "acd": {"levels": [13, 67, 134, 400]},
    }
}


def _distinct(items: tuple[Any, ...]) -> tuple[Any, ...]:
    if not items:
        raise ValueError("needs at least one entry")
    if len(set(items)) < len(items):
        raise ValueError("lists an entry twice")
    return items


def _ascending(edges: tuple[float, ...]) -> tuple[float, ...]:
    if any(low >= high for low, high in pairwise(edges)):
        raise ValueError("should be in ascending order")
    return edges


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def check_name(name: object, names: Collection[str]) -> object:
    if not (isinstance(name, str) and name in names):
        raise InputError(f"cannot be {name!r}. {suggest(str(name), names)}")
    return name


def one_of(names: Collection[str]) -> BeforeValidator:
    """Like a Literal, for a registry: it is read at each use."""
    return BeforeValidator(lambda name: check_name(name, names))


Several = Annotated[tuple[Item, ...], AfterValidator(_distinct)]
Count = Annotated[int, Field(ge=1, le=10**12, strict=True)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False, strict=True)]
Edges = Annotated[tuple[Positive, ...], AfterValidator(_ascending)]
Order = tuple[
    Annotated[int, Field(ge=1, le=10, strict=True)], Annotated[int, Field(ge=0, le=10, strict=True)]
]
FlagName = Literal[
    "cancelled",
    "summary",
    "late",
    "special_price",
    "suspicious",
    "extended_hours",
    "auction",
    "sweep",
    "odd_lot",
    "corrected",
    "hidden",
    "buyer_initiated",
    "seller_initiated",
]
StageName = Literal[
    "describe", "distributions", "within_day", "acd", "diagnostics", "forecast", "volatility"
]
SeriesName = Literal["raw", "positive", "adjusted"]
Block = Literal["durations", "ticks"]
Family = Annotated[str, one_of(DURATION_FAMILIES)]
Regressor = Literal["size", "log_size", "prints", "abs_return", "intensity"]
Dist = Annotated[str, one_of(LAWS)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class TradeFilters(_Section):
    conditions: Literal["regular", "all"] = "regular"
    exclude_flags: tuple[FlagName, ...] = ()
    require_flags: tuple[FlagName, ...] = ()
    venues: Several[str] | None = None
    exclude_venues: tuple[str, ...] = ()
    drop_outliers: bool = True

    def row_filters(self) -> dict[str, Any]:
        """The keys that leave whole trades out; an outlier loses only its price."""
        return self.model_dump(exclude={"drop_outliers"})


class EventSettings(_Section):
    kind: Literal["trade", "merged", "price", "volume"] = "trade"
    tolerance: Annotated[float, Field(ge=0, le=3600, strict=True)] | None = None
    price_move: Positive | None = None
    volume: Positive | None = None

    @model_validator(mode="after")
    def _suits_the_kind(self) -> Self:
        for kind, key in (("price", "price_move"), ("volume", "volume")):
            if (self.kind == kind) != (getattr(self, key) is not None):
                raise ValueError(f"needs kind = {kind!r} and {key} together")
        if self.kind == "trade" and self.tolerance is not None:
            raise ValueError("needs kind = 'merged' for a tolerance")
        return self


class DescribeSettings(_Section):
    series: Several[SeriesName] = ("raw",)
    levels: Several[Count] = _LEVELS
    block: Block = "durations"
    length_classes: Edges = (1.0, 60.0)
    lags: Annotated[int, Field(ge=1, le=100_000, strict=True)] = 500
    tick_correlogram_days: Annotated[int, Field(ge=0, le=20, strict=True)] = 5


class _Tests(_Section):
    block: Block = "durations"
    null: Literal["refit", "bootstrap", "known"] = "refit"
    alpha: Annotated[float, Field(ge=0.001, le=0.5)] = 0.05
    replicates: Annotated[int, Field(ge=19, strict=True)] = 999

    @model_validator(mode="after")
    def _can_reject(self) -> Self:
        if self.null == "bootstrap" and self.alpha * (self.replicates + 1) < 1:
            raise ValueError("needs more replicates for a bootstrap to reject at this alpha")
        return self


class DistributionSettings(_Tests):
    series: Several[SeriesName] = ("raw",)
    levels: Several[Count] = (*_LEVELS, 4000, 8000, 12_000, 24_000, 40_000, 60_000)
    families: Several[Family] = ("exponential", "weibull", "gamma", "genpareto")
    length_classes: Edges = (1.0, 60.0)


class WithinDaySettings(_Tests):
    series: Several[Literal[SeriesName, "residual"]] = ("raw",)
    levels: Several[Count] = _LEVELS
    families: Several[Family] = ("exponential", "weibull", "gamma")


class SeasonalitySettings(_Section):
    method: Literal["cubic", "linear", "fourier", "kernel"] = "cubic"
    by: Annotated[tuple[Literal["year", "month", "weekday"], ...], BeforeValidator(_listed)] = ()
    bin_minutes: Annotated[float, Field(ge=0.1, allow_inf_nan=False, strict=True)] = 15.0
    max_duration: Positive | None = None
    harmonics: Annotated[int, Field(ge=1, le=20, strict=True)] = 4
    bandwidth_minutes: Annotated[float, Field(ge=1, allow_inf_nan=False, strict=True)] = 15.0


class ListedModel(_Section):
    """One model of a study. Any further keys are its options."""

    model_config = ConfigDict(extra="allow")

    model: Annotated[str, one_of(MODELS)]
    order: Order | None = None
    dist: Dist | None = None

    def __hash__(self) -> int:
        return hash((self.model, self.order, self.dist))


def _name_or_table(entry: object) -> object:
    if not isinstance(entry, Mapping):
        return entry if isinstance(entry, ListedModel) else check_name(entry, MODELS)
    if "model" not in entry:
        raise ValueError("needs a name in each table, such as model = 'linear'")
    if "exog" in entry:
        raise ValueError("cannot give one model its own exog; set acd.exog for all")
    try:  # as run.json will hold it
        text = json.dumps(dict(entry), allow_nan=False, default=lambda value: value.tolist())
    except (AttributeError, TypeError, ValueError):
        raise ValueError("takes only finite numbers, text, lists and tables as options") from None
    return ListedModel.model_validate(json.loads(text))


class AcdSettings(_Section):
    levels: Several[Count] = (1, 13, 67, 134, 400)
    models: Several[Annotated[str | ListedModel, BeforeValidator(_name_or_table)]] = ("linear",)
    orders: Several[Order] = ((1, 1), (2, 1))
    dists: Several[Dist] = ("exponential", "weibull", "gamma")
    scopes: Several[Literal["day", "pooled"]] = ("day", "pooled")
    init: Literal["warmup", "mean"] = "warmup"
    warmup_minutes: Positive = 15.0
    presample: bool = True
    exog: tuple[Regressor, ...] = ()
    exog_form: Literal["dynamic", "static", "scale"] = "dynamic"
    nonnegative: bool = False
    save_series: bool = False

    @property
    def shared_options(self) -> dict[str, Any]:
        """Those of every model, unless its table says otherwise."""
        options = self.model_dump(include={"exog_form", "nonnegative", "presample"})
        return options | {"exog": len(self.exog)}


class ForecastSettings(_Section):
    levels: Several[Count] = (13, 67)
    window_days: Annotated[int, Field(ge=1, le=260, strict=True)] = 20
    min_days: Count = 1


class VolatilitySettings(_Section):
    levels: Several[Count] = (13, 67, 400)
    sampling_seconds: Annotated[float, Field(ge=0.1, le=3600, strict=True)] = 60.0
    garch_on: Literal["raw", "periodic"] = "periodic"
    nonnegative: bool = True
    price_move: Positive | None = None

    def garch_id(self, model: str) -> str:
        return model_id(model, 0, 0, "exponential", {"nonnegative": self.nonnegative})


class ExecutionSettings(_Section):
    """How the work is cut into tasks. Results do not depend on it."""

    batch_mb: Positive = 8.0
    max_task_durations: Count = 6_000_000


class Study(_Section):
    """What to compute. Each section is given as a dict: `Study(acd={"levels": [13]})`."""

    stages: Several[StageName] = ("describe", "distributions", "within_day", "acd", "diagnostics")
    seed: Annotated[int, Field(ge=0, strict=True)] = 0
    trades: TradeFilters = TradeFilters()
    events: EventSettings = EventSettings()
    describe: DescribeSettings = DescribeSettings()
    distributions: DistributionSettings = DistributionSettings()
    within_day: WithinDaySettings = WithinDaySettings()
    seasonality: SeasonalitySettings = SeasonalitySettings()
    acd: AcdSettings = AcdSettings()
    forecast: ForecastSettings = ForecastSettings()
    volatility: VolatilitySettings = VolatilitySettings()
    execution: ExecutionSettings = ExecutionSettings()

    def __init__(self, /, *, preset: str | None = None, **settings: Any) -> None:
        """`preset="paper"` starts from the paper's choices; the settings given override them."""
        if preset is not None:
            check_choice("preset", preset, _PRESETS)
            for section, values in _PRESETS[preset].items():
                if isinstance(given := settings.get(section, {}), Mapping):
                    settings[section] = {**values, **given}
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise InputError(_explain(error.errors()[0])) from None

    def columns_needed(self) -> dict[str, str]:
        """Name the optional columns of the store that this study reads, each with the reason."""
        needed = {}
        if self.trades.venues or self.trades.exclude_venues:
            needed["venue"] = "The venue filter"
        if self.events.kind == "price":
            needed["price"] = "A study of price durations"
        if self.events.kind == "volume":
            needed["size"] = "A study of volume durations"
        if {"size", "log_size"} & set(self.acd.exog):
            needed["size"] = "A regressor of size"
        if "abs_return" in self.acd.exog:
            needed["price"] = "The regressor abs_return"
        if "volatility" in self.stages:
            needed["price"] = "The volatility stage"
        return needed

    @classmethod
    def from_toml(cls, path: files.Location, *, preset: str | None = None) -> "Study":
        """Read a study file."""
        try:
            settings = tomllib.loads(files.read_bytes(files.absolute(path)).decode("utf-8-sig"))
            return cls(**settings | ({} if preset is None else {"preset": preset}))
        except OSError as error:
            raise InputError(f"Cannot read the study file {path}: {error.strerror}.") from None
        except UnicodeDecodeError:
            raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{path} is not valid TOML: {error}.") from None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


def _explain(problem: Mapping[str, Any]) -> str:
    names = [part for part in problem["loc"] if isinstance(part, str)]
    key, given = ".".join(names), problem["input"]
    if problem["type"] == "extra_forbidden":
        section = type(getattr(Study(), names[0])) if names[1:] else Study
        return f"Unknown study key {key!r}. {_near_key(names[-1], section)}"
    if problem["type"] == "literal_error":
        choices = re.findall(r"'(\w+)'", problem["ctx"]["expected"])
        return f"Study key {key!r} cannot be {given!r}. {suggest(str(given), choices)}"
    if isinstance(error := problem.get("ctx", {}).get("error"), InputError):
        return f"Study key {key!r} {error}"
    if problem["type"] == "missing":
        return f"Study key {key!r} takes pairs (p, q), such as [2, 1], not {given!r}."
    reason = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
    return f"Study key {key!r} {reason.replace('valid tuple', 'list')}, but has {given!r}."


def _near_key(name: str, section: type[BaseModel]) -> str:
    homes = [
        repr(f"{home}.{name}")
        for home, field in Study.model_fields.items()
        if isinstance(field.default, _Section) and name in type(field.default).model_fields
    ]
    if name in Study.model_fields:
        return f"Put {name!r} at the top, above the first section."
    return f"Did you mean {' or '.join(homes)}?" if homes else suggest(name, section.model_fields)
