# The recipe of the bundled model, `base`. Its card is pipeline/tsloom/models/base-2/README.md, and DATA.md beside it says
# where each real file comes from. Without those files, delete their entries: the generated series need nothing else.
name: units-base
objective: masked
model:
  {kind: units, variant: lookback, width: 128, layers: 4, heads: 4, patch: 8, prompts: 2, expansion: 2, reach: 128, token_dropout: 1, anomaly_passes: 5,
   quantiles: [0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975, 0.99]}
datasets:
  - {name: yearly, path: "synthetic://dated", frequency: YS, context: 72, horizon: 8, batch_size: 80, weight: 4}
  - {name: quarterly, path: "synthetic://dated", frequency: QS, context: 160, horizon: 8, batch_size: 70, weight: 4}
  - {name: monthly, path: "synthetic://dated", frequency: MS, context: 320, horizon: 24, batch_size: 50, weight: 9}
  - {name: weekly, path: "synthetic://dated", frequency: W, context: 400, horizon: 24, batch_size: 40, weight: 5}
  - {name: daily, path: "synthetic://dated", frequency: D, context: 1536, horizon: 40, batch_size: 30, weight: 10}
  - {name: working-days, path: "synthetic://dated", frequency: B, context: 1024, horizon: 32, batch_size: 35, weight: 1.5}
  - {name: hourly, path: "synthetic://dated", frequency: h, context: 2048, horizon: 72, batch_size: 25, weight: 6}
  - {name: half-hourly, path: "synthetic://dated", frequency: 30min, context: 2048, horizon: 96, batch_size: 20, weight: 2}
  - {name: quarter-hourly, path: "synthetic://dated", frequency: 15min, context: 4096, horizon: 96, batch_size: 18, weight: 2}
  - {name: ten-minutely, path: "synthetic://dated", frequency: 10min, context: 6144, horizon: 144, batch_size: 12, weight: 1}
  - {name: five-minutely, path: "synthetic://dated", frequency: 5min, context: 12288, horizon: 288, batch_size: 8, weight: 1.5}
  - {name: two-minutely, path: "synthetic://dated", frequency: 2min, context: 24576, horizon: 480, batch_size: 4, weight: 0.5}
  - {name: minutely, path: "synthetic://dated", frequency: min, context: 4096, horizon: 64, batch_size: 18, weight: 0.8}
  - {name: untimed, path: "synthetic://dated", context: 512, horizon: 48, batch_size: 35, weight: 3}
  - {name: yearly-far, path: "synthetic://dated", frequency: YS, context: 96, horizon: 32, batch_size: 50, weight: 0.3}
  - {name: monthly-far, path: "synthetic://dated", frequency: MS, context: 320, horizon: 96, batch_size: 30, weight: 0.5}
  - {name: daily-far, path: "synthetic://dated", frequency: D, context: 1536, horizon: 368, batch_size: 10, weight: 0.7}
  - {name: hourly-week, path: "synthetic://dated", frequency: h, context: 2048, horizon: 168, batch_size: 18, weight: 1.2}
  - {name: hourly-far, path: "synthetic://dated", frequency: h, context: 2048, horizon: 720, batch_size: 6, weight: 0.5}
  - {name: monthly-driven, path: "synthetic://dated/2", target: [0], covariates: [1], frequency: MS, context: 200, horizon: 16, batch_size: 40, weight: 1.2}
  - {name: monthly-crowded, path: "synthetic://dated/7", target: [0], covariates: [3, 4, 5, 6], frequency: MS, context: 160, horizon: 16, batch_size: 25, weight: 0.6}
  - {name: quarterly-led, path: "synthetic://dated/3", target: [0, 1], frequency: QS, context: 120, horizon: 8, batch_size: 40, weight: 0.5}
  - {name: monthly-led, path: "synthetic://dated/3", target: [0], frequency: MS, context: 200, horizon: 16, batch_size: 35, weight: 0.6}
  - {name: weekly-driven, path: "synthetic://dated/3", target: [0], covariates: [1, 2], frequency: W, context: 300, horizon: 16, batch_size: 30, weight: 1.5}
  - {name: weekly-crowded, path: "synthetic://dated/10", target: [0], covariates: [2, 3, 4, 5, 6, 7, 8, 9], frequency: W, context: 260, horizon: 32, batch_size: 18, weight: 0.8}
  - {name: daily-driven, path: "synthetic://dated/2", target: [0], covariates: [1], frequency: D, context: 1024, horizon: 32, batch_size: 22, weight: 2}
  - {name: daily-plural, path: "synthetic://dated/5", target: [0], covariates: [2, 3, 4], frequency: D, context: 1024, horizon: 32, batch_size: 18, weight: 2}
  - {name: daily-crowded, path: "synthetic://dated/13", target: [0], covariates: [3, 4, 5, 6, 7, 8, 9, 10, 11, 12], frequency: D, context: 768, horizon: 48, batch_size: 10, weight: 0.8}
  - {name: daily-led, path: "synthetic://dated/3", target: [0], frequency: D, context: 768, horizon: 24, batch_size: 20, weight: 0.8}
  - {name: hourly-driven, path: "synthetic://dated/3", target: [0], covariates: [1, 2], frequency: h, context: 2048, horizon: 24, batch_size: 18, weight: 2.5}
  - {name: hourly-crowded, path: "synthetic://dated/9", target: [0], covariates: [3, 4, 5, 6, 7, 8], frequency: h, context: 2048, horizon: 96, batch_size: 8, weight: 1.2}
  - {name: hourly-led, path: "synthetic://dated/4", target: [0], frequency: h, context: 1024, horizon: 24, batch_size: 18, weight: 0.6}
  - {name: quarter-hourly-driven, path: "synthetic://dated/4", target: [0], covariates: [1, 2, 3], frequency: 15min, context: 3072, horizon: 96, batch_size: 10, weight: 1}
  - {name: untimed-driven, path: "synthetic://dated/3", target: [0], covariates: [2], context: 384, horizon: 24, batch_size: 25, weight: 0.6}
  - {name: monthly-gaps, path: "synthetic://dated", frequency: MS, context: 160, task: impute, batch_size: 25, weight: 0.6}
  - {name: daily-gaps, path: "synthetic://dated", frequency: D, context: 384, task: impute, batch_size: 12, weight: 1.2}
  - {name: hourly-gaps, path: "synthetic://dated/4", frequency: h, context: 512, task: impute, batch_size: 2, weight: 2.4}
  - {name: daily-plural-gaps, path: "synthetic://dated/4", frequency: D, context: 192, task: impute, batch_size: 4, weight: 0.8}
  - {name: half-hourly-gaps, path: "synthetic://dated", frequency: 30min, context: 768, task: impute, batch_size: 6, weight: 0.8}
  - {name: ten-minutely-gaps, path: "synthetic://dated/6", frequency: 10min, context: 768, task: impute, batch_size: 1, weight: 1.2}
  - {name: untimed-gaps, path: "synthetic://dated/3", context: 256, task: impute, batch_size: 6, weight: 1.4}
  - {<<: &whole {id: id, time: time, split: [1.0, 0, 0]}, path: "${TSLOOM_DATA}/corpus/aemo_solar_wind.parquet", target: [power], context: 2048, horizon: 48, batch_size: 25, weight: 0.23}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/ansett_flights.parquet", target: [passengers], context: 192, horizon: 16, batch_size: 60, weight: 0.27}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/appliances_energy.parquet", target: [appliances, lights, t1, t2, t3, rh_1, rh_2], covariates: [t_out, rh_out, windspeed], context: 4096, horizon: 96, batch_size: 2, weight: 0.72}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/australia_arrivals.parquet", target: [count], context: 120, horizon: 16, batch_size: 60, weight: 0.45}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/australia_births.parquet", target: [births], context: 320, horizon: 16, batch_size: 35, weight: 0.21}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/australia_livestock.parquet", target: [count], context: 320, horizon: 16, batch_size: 35, weight: 0.54}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/australia_mortality.parquet", target: [deaths], context: 296, horizon: 16, batch_size: 35, weight: 0.28}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/australia_vehicle_sales.parquet", target: [count], context: 200, horizon: 16, batch_size: 35, weight: 0.09}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/australia_weather.parquet", target: [mintemp, maxtemp, rainfall, windgustspeed, humidity3pm, pressure3pm], context: 1536, horizon: 32, batch_size: 4, weight: 0.94}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/azure_llm_requests.parquet", target: [requests, contexttokens, generatedtokens], context: 480, horizon: 96, batch_size: 12, weight: 0.08}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/bank_calls.parquet", target: [calls], context: 4096, horizon: 96, batch_size: 25, weight: 0.21}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/birmingham_parking.parquet", target: [occupancy], context: 968, horizon: 96, batch_size: 25, weight: 0.24}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/bitcoin_network.parquet", target: [value], context: 1536, horizon: 32, batch_size: 25, weight: 0.29}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/buoys.parquet", target: [wind_spd, air_temperature, sea_surface_temperature], context: 1536, horizon: 32, batch_size: 8, weight: 0.5}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/canada_yields.parquet", target: [yield_pct], context: 1536, horizon: 32, batch_size: 25, weight: 0.27}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/carbon_flux.parquet", target: [nee, ustar], covariates: [rg, tair, rh], context: 2048, horizon: 96, batch_size: 8, weight: 0.64}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/cheese.parquet", target: [volume], covariates: [price, disp], context: 40, horizon: 10, batch_size: 43, weight: 0.44}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/chicago_mortality.parquet", target: [death, cvd, resp], covariates: [temp, dptp], context: 1536, horizon: 32, batch_size: 6, weight: 0.41}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/chicago_stations.parquet", target: [riders], covariates: [temp, percip, wind, weather_snow, cubs_home, whitesox_home, bulls_home], context: 1536, horizon: 32, batch_size: 10, weight: 1.12}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/cigarette_sales.parquet", target: [sales], covariates: [price], context: 16, horizon: 4, batch_size: 50, weight: 0.35}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/city_weather.parquet", target: [avg_temp, avg_dewpt, avg_humidity, avg_hg, high_wind], context: 504, horizon: 32, batch_size: 7, weight: 0.27}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/citylearn_homes.parquet", target: [non_shiftable_load, solar_generation], covariates: [temperature, humidity, diffuse_irradiance, direct_irradiance], context: 2048, horizon: 48, batch_size: 7, weight: 1.41}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/clemson_temperature.parquet", target: [tmin, tmax], context: 1536, horizon: 32, batch_size: 12, weight: 0.57}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/commodity_prices.parquet", target: [price], context: 320, horizon: 16, batch_size: 35, weight: 0.12}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/cran_downloads.parquet", target: [downloads], context: 296, horizon: 32, batch_size: 35, weight: 0.18}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/dominicks_orange_juice.parquet", target: [sales], covariates: [price, rival_price, deal, feature], context: 80, horizon: 16, batch_size: 33, weight: 1.41}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/dominicks_tuna.parquet", target: [sales], covariates: [price, display], context: 272, horizon: 16, batch_size: 25, weight: 0.23}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/drinking_water.parquet", target: [tp, ph, redox, leit, trueb], context: 4096, horizon: 96, batch_size: 5, weight: 0.94}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/expsmooth_utility.parquet", target: [value], context: 2048, horizon: 48, batch_size: 25, weight: 0.1}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/expsmooth_vehicles.parquet", target: [value], context: 1176, horizon: 48, batch_size: 25, weight: 0.07}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/french_rivers.parquet", target: [flow], covariates: [precipitation, temp, evap], context: 1536, horizon: 32, batch_size: 16, weight: 1.24}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/german_flu_districts.parquet", target: [cases], context: 288, horizon: 16, batch_size: 35, weight: 0.76}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/global_economy.parquet", target: [gdp, imports, exports, population], context: 40, horizon: 8, batch_size: 15, weight: 0.94}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/gold_silver.parquet", target: [gold, silver], context: 1536, horizon: 32, batch_size: 12, weight: 0.15}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/hangzhou_metro.parquet", target: [entries], context: 1888, horizon: 96, batch_size: 25, weight: 0.6}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/heating_supply.parquet", target: [value], context: 4096, horizon: 96, batch_size: 25, weight: 0.57}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/jewelry.parquet", target: [sales], context: 80, horizon: 16, batch_size: 60, weight: 0.62}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/london_air.parquet", target: [nox, no2, o3, pm10, so2, co], covariates: [ws, wd], context: 2048, horizon: 48, batch_size: 3, weight: 1.41}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/london_bikes.parquet", target: [rentals], covariates: [holiday, temperature, humidity, wind_speed, rain], context: 2048, horizon: 48, batch_size: 12, weight: 0.36}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/melbourne_pedestrians.parquet", target: [count], context: 2048, horizon: 48, batch_size: 25, weight: 0.47}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/metro_interstate.parquet", target: [traffic_volume], covariates: [holiday, temp, rain_1h, clouds_all], context: 2048, horizon: 48, batch_size: 14, weight: 0.55}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/microsoft_cloud_hourly.parquet", target: [value], context: 496, horizon: 48, batch_size: 35, weight: 0.39}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/microsoft_cloud_minutely.parquet", target: [value], context: 4096, horizon: 96, batch_size: 25, weight: 0.54}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/montevideo_bus.parquet", target: [boardings], context: 520, horizon: 48, batch_size: 35, weight: 0.86}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/nab_ad_exchange.parquet", target: [value], context: 1152, horizon: 48, batch_size: 25, weight: 0.18}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/nab_aws_cloudwatch.parquet", target: [value], context: 2816, horizon: 96, batch_size: 25, weight: 0.33}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/nab_road_traffic.parquet", target: [value], context: 3264, horizon: 96, batch_size: 25, weight: 0.13}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/nab_tweets.parquet", target: [value], context: 4096, horizon: 96, batch_size: 25, weight: 0.51}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/new_york_taxi_routes.parquet", target: [trips], context: 1024, horizon: 48, batch_size: 25, weight: 0.94}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/new_york_weather.parquet", target: [temp, dewp, humid, wind_speed, precip, pressure, visib], context: 2048, horizon: 48, batch_size: 4, weight: 0.77}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/nordic_weather.parquet", target: [tavg, precipitation, snow_depth], context: 1272, horizon: 32, batch_size: 8, weight: 0.28}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/nsw_offences.parquet", target: [count], context: 240, horizon: 16, batch_size: 35, weight: 0.27}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/office_sensors.parquet", target: [temperature, humidity, co2, light], covariates: [occupancy], context: 4096, horizon: 96, batch_size: 5, weight: 0.55}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/online_retail.parquet", target: [quantity], covariates: [open], context: 256, horizon: 32, batch_size: 29, weight: 1.41}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/otexts_views.parquet", target: [pageviews], context: 1088, horizon: 32, batch_size: 25, weight: 0.09}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/pjm_zone_load.parquet", target: [load], context: 2048, horizon: 48, batch_size: 25, weight: 0.94}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/realized_volatility.parquet", target: [rv5, bpv5], context: 1088, horizon: 32, batch_size: 12, weight: 0.06}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/sea_level.parquet", target: [sealevel], context: 2048, horizon: 48, batch_size: 25, weight: 0.83}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/seoul_bikes.parquet", target: [rentals], covariates: [holiday, open, temperature, humidity, wind_speed, solar, rain, snow], context: 2048, horizon: 48, batch_size: 10, weight: 0.25}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/stallion_beer.parquet", target: [volume], covariates: [price_regular, price_actual, discount, easter_day, christmas, beer_capital, music_fest], context: 40, horizon: 10, batch_size: 25, weight: 0.86}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/steel_plant.parquet", target: [usage_kwh, lagging_current_reactive_power_kvarh, leading_current_reactive_power_kvarh], covariates: [load_type, weekend], context: 4096, horizon: 96, batch_size: 6, weight: 0.62}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/taylor_demand.parquet", target: [demand], context: 2048, horizon: 96, batch_size: 25, weight: 0.08}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/tetouan_power.parquet", target: [zone1, zone2, zone3], covariates: [temperature, humidity, wind_speed], context: 4096, horizon: 96, batch_size: 5, weight: 0.76}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/texas_housing.parquet", target: [sales, median], context: 128, horizon: 16, batch_size: 30, weight: 0.4}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/tsdl_daily.parquet", target: [value], context: 1016, horizon: 32, batch_size: 25, weight: 0.38}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/tsdl_monthly.parquet", target: [value], context: 144, horizon: 16, batch_size: 60, weight: 0.8}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/tsdl_other.parquet", target: [value], context: 88, horizon: 22, batch_size: 60, weight: 0.78}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/tsdl_quarterly.parquet", target: [value], context: 80, horizon: 8, batch_size: 60, weight: 0.36}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/tsdl_yearly.parquet", target: [value], context: 56, horizon: 8, batch_size: 60, weight: 0.71}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/uk_grid.parquet", target: [value], context: 2048, horizon: 96, batch_size: 25, weight: 0.94}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/us_births_1994_2014.parquet", target: [births], context: 1536, horizon: 32, batch_size: 25, weight: 0.21}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/us_gasoline.parquet", target: [barrels], context: 400, horizon: 16, batch_size: 35, weight: 0.12}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/us_natural_gas.parquet", target: [consumption], context: 184, horizon: 16, batch_size: 60, weight: 0.93}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/wastewater_ammonium.parquet", target: [value], context: 3184, horizon: 96, batch_size: 25, weight: 0.09}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/wikipedia_r.parquet", target: [views], context: 1536, horizon: 32, batch_size: 25, weight: 0.12}
  - {<<: *whole, path: "${TSLOOM_DATA}/corpus/yosemite_temperature.parquet", target: [temperature], context: 4096, horizon: 96, batch_size: 25, weight: 0.18}
  - {<<: *whole, name: appliances_energy-gaps, path: "${TSLOOM_DATA}/corpus/appliances_energy.parquet", target: [appliances, lights, t1, t2, t3, rh_1, rh_2], context: 512, task: impute, batch_size: 1, weight: 0.4}
  - {<<: *whole, name: new_york_weather-gaps, path: "${TSLOOM_DATA}/corpus/new_york_weather.parquet", target: [temp, dewp, humid, wind_speed, precip, pressure, visib], context: 512, task: impute, batch_size: 1, weight: 0.4}
  - {<<: *whole, name: melbourne_pedestrians-gaps, path: "${TSLOOM_DATA}/corpus/melbourne_pedestrians.parquet", target: [count], context: 512, task: impute, batch_size: 8, weight: 0.4}
  - {<<: *whole, name: drinking_water-gaps, path: "${TSLOOM_DATA}/corpus/drinking_water.parquet", target: [tp, ph, redox, leit, trueb], context: 256, task: impute, batch_size: 3, weight: 0.4}
  - {<<: *whole, name: australia_weather-gaps, path: "${TSLOOM_DATA}/corpus/australia_weather.parquet", target: [mintemp, maxtemp, rainfall, windgustspeed, humidity3pm, pressure3pm], context: 256, task: impute, batch_size: 2, weight: 0.4}
  - {<<: *whole, name: london_air-gaps, path: "${TSLOOM_DATA}/corpus/london_air.parquet", target: [nox, no2, o3, pm10, so2, co], context: 384, task: impute, batch_size: 2, weight: 0.4}
  - {<<: *whole, name: tetouan_power-gaps, path: "${TSLOOM_DATA}/corpus/tetouan_power.parquet", target: [zone1, zone2, zone3], context: 768, task: impute, batch_size: 2, weight: 0.4}
  - {<<: *whole, name: steel_plant-gaps, path: "${TSLOOM_DATA}/corpus/steel_plant.parquet", target: [usage_kwh, lagging_current_reactive_power_kvarh, leading_current_reactive_power_kvarh], context: 512, task: impute, batch_size: 2, weight: 0.4}
  - {<<: *whole, name: citylearn_homes-gaps, path: "${TSLOOM_DATA}/corpus/citylearn_homes.parquet", target: [non_shiftable_load, solar_generation], context: 384, task: impute, batch_size: 4, weight: 0.4}
  - {<<: *whole, name: tsdl_monthly-gaps, path: "${TSLOOM_DATA}/corpus/tsdl_monthly.parquet", target: [value], context: 160, task: impute, batch_size: 24, weight: 0.4}
  - {<<: *whole, name: uk_grid-gaps, path: "${TSLOOM_DATA}/corpus/uk_grid.parquet", target: [value], context: 512, task: impute, batch_size: 6, weight: 0.4}
masking: {scheme: task, crop: [0.15, 1.0]}
train:
  steps: 11500
  accumulate: 3
  optimizer: muon
  lr: 0.003
  precision: auto
  betas: [0.9, 0.98]
  weight_decay: 0.02
  clip: 0.15
  warmup: 100
  schedule: linear
  export: last
  log_every: 100
  validate_every: 11500
  checkpoint_every: 250
  validation_windows: 4
  test_windows: 0
