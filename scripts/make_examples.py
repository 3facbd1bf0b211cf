"""Write the made-up files in examples/: three shops' daily sales, a bakery's with its plan, and orders."""

import csv
from datetime import date, timedelta
from pathlib import Path

import holidays
import numpy as np

FIRST_DAY, LAST_DAY = date(2023, 3, 1), date(2026, 3, 12)
STORES = {"airport": 60, "harbour": 90, "station": 140}  # units on a usual day
# Each product's share of those, and the day of the year on which it sells best.
PRODUCTS = {"coffee": (1.0, 15), "ice cream": (0.5, 200)}
SEASON_DEPTH = {"coffee": 0.15, "ice cream": 0.6}
WEEK = (0.85, 0.85, 0.9, 0.95, 1.15, 1.35, 0.95)
YEARLY_GROWTH = 1.08
BAKERY_FIRST_DAY, BAKERY_LAST_DAY = date(2024, 1, 1), date(2026, 3, 29)
WEATHER = {"sun": 1.05, "cloud": 1.0, "rain": 0.85}
ORDERS_A_DAY = {"beans": 4.0, "grinder": 0.1, "capsules": 1.2}
LAST_CAPSULES, STOCK_OUT = date(2025, 10, 31), (date(2026, 2, 23), date(2026, 3, 6))
FAIRS = [date(2024, 6, 15), date(2024, 6, 16), date(2025, 6, 14), date(2025, 6, 15)]


def rows() -> list[tuple[date, str, str, int]]:
    rng, found = np.random.default_rng(12), []
    for elapsed in range((LAST_DAY - FIRST_DAY).days + 1):
        day = FIRST_DAY + timedelta(elapsed)
        usual = WEEK[day.weekday()] * YEARLY_GROWTH ** (elapsed / 365) * rng.lognormal(0, 0.04)
        for store, size in STORES.items():
            for product, (share, best_day) in PRODUCTS.items():
                phase = 2 * np.pi * (day.timetuple().tm_yday - best_day) / 365.25
                season = 1 + SEASON_DEPTH[product] * np.cos(phase)
                found.append((day, store, product, int(rng.poisson(usual * size * share * season))))
    return found


def bakery_rows() -> list[tuple[date, int | str, float, str, str]]:
    """It closes on German holidays, and is busy the day before. The last two weeks are only planned."""
    rng, closed, found, price = np.random.default_rng(13), holidays.country_holidays("DE"), [], 3.2
    for elapsed in range((BAKERY_LAST_DAY - BAKERY_FIRST_DAY).days + 15):
        day = BAKERY_FIRST_DAY + timedelta(elapsed)
        price = float(rng.choice([2.8, 3.0, 3.2, 3.4, 3.6])) if day.weekday() == 0 else price
        promo, weather = rng.random() < 0.15, rng.choice(list(WEATHER), p=[0.4, 0.35, 0.25])
        usual = 300 * WEEK[day.weekday()] * (price / 3.2) ** -1.2 * (1 + 0.4 * promo) * WEATHER[weather]
        usual *= 0 if day in closed else 1.3 if day + timedelta(1) in closed else 1
        loaves = int(rng.poisson(usual)) if day <= BAKERY_LAST_DAY else ""
        found.append((day, loaves, price, "yes" if promo else "no", weather))
    return found


def order_rows() -> list[tuple[date, str, str, int]]:
    """A row for each order. At the harbour, beans ran out once, and a fair triples the orders."""
    rng, found = np.random.default_rng(14), []
    for elapsed in range((LAST_DAY - BAKERY_FIRST_DAY).days + 1):
        day = BAKERY_FIRST_DAY + timedelta(elapsed)
        season = 1 + 0.2 * np.cos(2 * np.pi * (day.timetuple().tm_yday - 15) / 365.25)
        usual = WEEK[day.weekday()] * YEARLY_GROWTH ** (elapsed / 365) * season
        for store in ("harbour", "station"):
            for item, rate in ORDERS_A_DAY.items():
                is_out = (store, item) == ("harbour", "beans") and STOCK_OUT[0] <= day <= STOCK_OUT[1]
                if is_out or (item == "capsules" and day > LAST_CAPSULES):
                    continue
                count = rng.poisson(usual * rate * (3 if store == "harbour" and day in FAIRS else 1))
                sizes = rng.integers(1, 2 if item == "grinder" else 6, count)
                found += [(day, store, item, int(size)) for size in sizes]
    return found


def write(name: str, header: str, body: list[tuple]) -> None:
    with (Path(__file__).parents[1] / "examples" / name).open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header.split(), *body])


if __name__ == "__main__":
    write("sales.csv", "date store product units", rows())
    write("bakery.csv", "date loaves price promo weather", bakery_rows())
    write("orders.csv", "date store item quantity", order_rows())
