"""Made-up option chains, whose true vols and forwards are known."""

import numpy as np
import pandas as pd

import heatbs as hb

DAY = pd.Timestamp("2026-01-02")


def skew(moneyness, years):
    """An index's smile, against log(strike / forward): SSVI (Gatheral and Jacquier, 2014), rising with the expiry."""
    variance = (0.2 - 0.06 * np.exp(-3 * years)) ** 2 * years
    k, rho = moneyness * 0.9 / np.sqrt(variance), -0.65
    return np.sqrt(variance / 2 * (1 + rho * k + np.sqrt((k + rho) ** 2 + 1 - rho**2)) / years)


def chain(days, strikes, *, spot=100.0, rate=0.04, carry=0.0, vol=0.25, exercise="european", dividends=(), spread=0.04):
    """A call and a put at each expiry and strike. `carry` is the yield of each expiry, or of all."""
    index = pd.MultiIndex.from_product([days, strikes, ["call", "put"]], names=["days", "strike", "kind"])
    table = index.to_frame(index=False)
    years, yields = table["days"].to_numpy() / 365, np.repeat(np.broadcast_to(carry, len(days)), 2 * len(strikes))
    forward = spot * np.exp((rate - yields) * years)
    vols = vol(np.log(table["strike"].to_numpy() / forward), years) if callable(vol) else vol
    option = hb.Option(table["kind"].to_numpy(str), table["strike"].to_numpy(), years, exercise)
    # The yield goes into the spot, so that one as wild as VIX's draws no warning.
    if exercise == "european" and not dividends:
        value = hb.closed_form(option, hb.Market(spot * np.exp(-yields * years), rate, vols)).value
    else:
        value = hb.price(option, hb.Market(spot, rate, vols, yields, dividends), tol=1e-7).value
    table["expiry"] = (DAY + pd.to_timedelta(table.pop("days"), "D")).dt.strftime("%Y-%m-%d")
    half = np.minimum(spread / 2, value / 2)
    return table.assign(date=f"{DAY:%Y-%m-%d}", bid=value - half, ask=value + half, true_vol=vols, true_forward=forward)


def an_hour_short(vols, days):
    """The vols of quotes that were made for whole days from DAY, though New York's clocks go forward on the way."""
    return np.multiply(vols, np.sqrt(days / (days - 1 / 24)))


def index_chain():
    """50 expiries and 15,000 rows around a spot of 5,000, quoted in nickels, with no bid in the wings."""
    days = np.unique(np.r_[1:15, np.geomspace(16, 1100, 36).round().astype(int)])
    strikes = np.r_[1500:4000:100, 4000:4750:25, 4750:5250:10, 5250:6000:25, 6000:7500:100]
    table = chain(days, strikes, spot=5000.0, carry=0.013, vol=skew, spread=0)
    value, rng = table["bid"], np.random.default_rng(0)
    half = 0.02 + 0.004 * value + 0.02 * np.sqrt(value)
    mid = value + rng.uniform(-0.2, 0.2, len(table)) * half
    bid, ask = np.floor((mid - half) * 20).clip(0) / 20, np.ceil((mid + half) * 20) / 20
    return table.assign(bid=bid, ask=ask)


CEV = hb.Market(100, 0.04, hb.CEV(0.25, 0.3, 100), 0.01)
EXPIRIES, DEVIATIONS = (0.08, 0.25, 0.5, 1, 2), np.linspace(-2.5, 2, 21)


def quoted(market, expiries=EXPIRIES, deviations=DEVIATIONS, *, half=0.03, noise=0.6, seed=0, vol=0.25, **terms):
    """(options, bid, ask), out of the money unless the `terms` have a kind. Each mid is off by up to `noise` halves."""
    years = np.array(expiries, float)[:, None]
    strikes = market.spot * np.exp(vol * np.sqrt(years) * deviations)
    terms = {"kind": np.where(strikes > market.spot, "call", "put")} | terms
    options = hb.Option(strike=strikes, expiry=years + 0 * strikes, **terms)
    mids = hb.price(options, market).value + noise * half * np.random.default_rng(seed).uniform(-1, 1, strikes.shape)
    return options, np.maximum(mids - half, 0), mids + half
