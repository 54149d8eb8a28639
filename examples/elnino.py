"""Forecast a year of monthly sea temperatures from the year before.

The data is NOAA's record for the Niño 1+2 region, 1950 to 2010, as shipped with statsmodels.
"""

from statsmodels.datasets import elnino

import mcreg

temperatures = elnino.load_pandas().data.astype({"YEAR": int}).set_index("YEAR")
last_year = temperatures.shift().add_prefix("last_")
data = temperatures.join(last_year).dropna()

formula = " + ".join(temperatures.columns) + " ~ ."
results = mcreg.mcen(formula, data).fit(n_clusters=3)
print(results.summary())

print("\nForecast for 2011, in degrees Celsius:")
print(results.predict(temperatures.loc[[2010]].add_prefix("last_")).round(1).to_string(index=False))
