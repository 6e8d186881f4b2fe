# The public datasets that `tsloom download` fetches.
# path: under $TSLOOM_DATA. origin: owner/repository/revision/path on GitHub.
# or_head: the file was taken from HEAD, and is not confirmed to be in this commit. HEAD is tried second.
# bytes and sha256: of the content without compression.
ETTh1:
  - path: forecasting/ETTh1.csv
    origin: zhouhaoyi/ETDataset/1d16c8f4f943005d613b5bc962e9eeb06058cf07/ETT-small/ETTh1.csv
    bytes: 2589657
    sha256: f18de3ad269cef59bb07b5438d79bb3042d3be49bdeecf01c1cd6d29695ee066
ETTh2:
  - path: forecasting/ETTh2.csv
    origin: zhouhaoyi/ETDataset/1d16c8f4f943005d613b5bc962e9eeb06058cf07/ETT-small/ETTh2.csv
    bytes: 2417960
    sha256: a3dc2c597b9218c7ce1cd55eb77b283fd459a1d09d753063f944967dd6b9218b
ETTm1:
  - path: forecasting/ETTm1.csv.gz
    origin: zhouhaoyi/ETDataset/1d16c8f4f943005d613b5bc962e9eeb06058cf07/ETT-small/ETTm1.csv
    bytes: 10360719
    sha256: 6ce1759b1a18e3328421d5d75fadcb316c449fcd7cec32820c8dafda71986c9e
ETTm2:
  - path: forecasting/ETTm2.csv.gz
    origin: zhouhaoyi/ETDataset/1d16c8f4f943005d613b5bc962e9eeb06058cf07/ETT-small/ETTm2.csv
    bytes: 9677236
    sha256: db973ca252c6410a30d0469b13d696cf919648d0f3fd588c60f03fdbdbadd1fd
weather:
  - path: forecasting/weather.csv.gz
    origin: Kyushu-U-AI/CME-Mamba/7764d3da132a3b7b28f9fed79dd60ae7f6556034/dataset/weather.zip
    bytes: 7235425
    sha256: 34ee981d07313e51da2a50bb600072c8ae4a69cb4b0651f4cb93a069d7a2ba63
exchange_rate:
  - path: forecasting/exchange_rate.csv
    origin: Kyushu-U-AI/CME-Mamba/7764d3da132a3b7b28f9fed79dd60ae7f6556034/dataset/exchange_rate/exchange_rate.csv
    or_head: true
    bytes: 630212
    sha256: d55e7aa2641009814a18ba3279431b13f6d413b0eab195b9ff21988d8cf94e97
national_illness:
  - path: forecasting/national_illness.csv
    origin: Bolism233/CS436-Final-Project/8c0b3486122b922a4ec4057cc75cc0a4f144d022/dataset/illness/national_illness_old.csv
    or_head: true
    bytes: 66653
    sha256: 8594cecb98c6f2f9dc014eca11c4d5d1e38ad5ce6ed0592d4abe65b146fce395
NP:
  - path: forecasting/NP.csv.gz
    origin: thuml/TimeXer/25b45b2d59c3a034cc4e1f3ed3f4b72e6b957ce1/dataset/EPF/NP.csv
    bytes: 1674177
    sha256: cbba6af8cf505d6d1fcadf87e86b6651abdae4a1adf616ee4956f6c1cd039fb8
PJM:
  - path: forecasting/PJM.csv.gz
    origin: thuml/TimeXer/25b45b2d59c3a034cc4e1f3ed3f4b72e6b957ce1/dataset/EPF/PJM.csv
    bytes: 1960359
    sha256: 58cc0ad32e22e61d9e183b0dc8201747f8c2ef822e469832c5beea8d88251cc0
BE:
  - path: forecasting/BE.csv.gz
    origin: thuml/TimeXer/76011909357972bd55a27adba2e1be994d81b327/dataset/EPF/BE.csv
    bytes: 1793351
    sha256: 93ca5ab6614adef1e93e561d5fd6868588c035ea68a676c9423462113303e8ab
FR:
  - path: forecasting/FR.csv.gz
    origin: thuml/TimeXer/25b45b2d59c3a034cc4e1f3ed3f4b72e6b957ce1/dataset/EPF/FR.csv
    bytes: 1763250
    sha256: ac400691243cc3aac32a4680d5f428f720da61385277813083b9fe61e642bd0c
DE:
  - path: forecasting/DE.csv.gz
    origin: thuml/TimeXer/25b45b2d59c3a034cc4e1f3ed3f4b72e6b957ce1/dataset/EPF/DE.csv
    bytes: 1862211
    sha256: 8cdf1e3f52a9c3530bb36432d5f956a287f951cff696f20478e5be069505388c
nn5:
  - path: monash/nn5_daily_dataset_with_missing_values.tsf.gz
    origin: JonathanBechtel/time-series-ensembles/cf81f944d963d059c3fb36e99c828e34ecd13e4a/data/nn5_daily_dataset_with_missing_values.tsf
    bytes: 1454427
    sha256: 11d905783e726fbfe3317a037fa44ee940617dbcc05ffa1f489c09589ae25c7b
us_births:
  - path: monash/us_births_dataset.tsf
    origin: JonathanBechtel/time-series-ensembles/cf81f944d963d059c3fb36e99c828e34ecd13e4a/data/us_births_dataset.tsf
    bytes: 40088
    sha256: 7c5c0f85661592d30000aa8a9066d938629ee5f3f5a3f72c75517179a50b38bb
hospital:
  - path: monash/hospital_dataset.tsf
    origin: JonathanBechtel/time-series-ensembles/cf81f944d963d059c3fb36e99c828e34ecd13e4a/data/hospital_dataset.tsf
    or_head: true
    bytes: 233355
    sha256: b84c2d28f5154958cb31229a8db1b79eaba9b2307b477c02475eee698ed176e1
tourism_monthly:
  - path: monash/tourism_monthly_dataset.tsf
    origin: JonathanBechtel/time-series-ensembles/cf81f944d963d059c3fb36e99c828e34ecd13e4a/data/tourism_monthly_dataset.tsf
    or_head: true
    bytes: 516457
    sha256: fba16c20b9c431406e4377aa61347e7310d4cd155033e2f93af4cbd0e8139b6e
m4_hourly:
  - path: monash/m4_hourly_dataset.tsf.gz
    origin: JonathanBechtel/time-series-ensembles/cf81f944d963d059c3fb36e99c828e34ecd13e4a/data/m4_hourly_dataset.tsf
    or_head: true
    bytes: 1688095
    sha256: f3c0112e09ce616777ead9e57c9d85499ebab329d41a851b4edcec2944c92eb8
m4_weekly:
  - path: monash/m4_weekly_dataset.tsf.gz
    origin: JonathanBechtel/time-series-ensembles/cf81f944d963d059c3fb36e99c828e34ecd13e4a/data/m4_weekly_dataset.tsf
    bytes: 2736081
    sha256: 1b6b9cd34d5898e1def551a997b880f4add150736095e0f2f07084513131b006
saugeenday:
  - path: monash/saugeenday_dataset.tsf
    origin: naymatkhaana/llm4cast/cada698e9727e5077e2361e8729a0752fd4d420f/dataset/datam/saugeenday_dataset/saugeenday_dataset.tsf
    or_head: true
    bytes: 107508
    sha256: bfd2ad2d80d8f3b6cd55086716dc9047789ebd76e0c78c06bba7af5b812d95fc
JapaneseVowels:
  - path: classification/JapaneseVowels/JapaneseVowels_TRAIN.ts
    origin: aeon-toolkit/aeon/v1.6.0/aeon/datasets/data/JapaneseVowels/JapaneseVowels_TRAIN.ts
    bytes: 487971
    sha256: 68a430eabd919cc77f40b1f5f3bc0dcafacc1486bca9260785aeb7d262cc78cd
  - path: classification/JapaneseVowels/JapaneseVowels_TEST.ts
    origin: aeon-toolkit/aeon/v1.6.0/aeon/datasets/data/JapaneseVowels/JapaneseVowels_TEST.ts
    bytes: 649132
    sha256: b3d41d6a0ca3bcad3afb9ca7d4365382aa51341e2e58bae2a574babdda5b9462
BasicMotions:
  - path: classification/BasicMotions/BasicMotions_TRAIN.ts
    origin: aeon-toolkit/aeon/v1.6.0/aeon/datasets/data/BasicMotions/BasicMotions_TRAIN.ts
    bytes: 227790
    sha256: 8dc43cc6306cb679c888c01e26f91772ac4441a916da43bac8b79734a538b9d6
  - path: classification/BasicMotions/BasicMotions_TEST.ts
    origin: aeon-toolkit/aeon/v1.6.0/aeon/datasets/data/BasicMotions/BasicMotions_TEST.ts
    bytes: 227713
    sha256: 79213102bc6fca1a398ad98ce1185dff0208fa3d1465e687f48288946b0ff8dc
ItalyPowerDemand:
  - path: classification/ItalyPowerDemand/ItalyPowerDemand_TRAIN.ts
    origin: aeon-toolkit/aeon/v1.6.0/aeon/datasets/data/ItalyPowerDemand/ItalyPowerDemand_TRAIN.ts
    bytes: 18300
    sha256: 341269cb7e6cef96846b30e774580beec79addb93848ba360145219115a74b7c
  - path: classification/ItalyPowerDemand/ItalyPowerDemand_TEST.ts
    origin: aeon-toolkit/aeon/v1.6.0/aeon/datasets/data/ItalyPowerDemand/ItalyPowerDemand_TEST.ts
    bytes: 274054
    sha256: 26122451f87dd0387ef90b18bc8a86c041371b8a1c068004922b939971247144
GunPoint:
  - path: classification/GunPoint/GunPoint_TRAIN.ts
    origin: aeon-toolkit/aeon/v1.6.0/aeon/datasets/data/GunPoint/GunPoint_TRAIN.ts
    bytes: 84188
    sha256: f842401779fd9800d247d8b33121a1a4643710a19b24917dbdd9a060ca8630d5
  - path: classification/GunPoint/GunPoint_TEST.ts
    origin: aeon-toolkit/aeon/v1.6.0/aeon/datasets/data/GunPoint/GunPoint_TEST.ts
    bytes: 252305
    sha256: 79332750788a6227b325b96bd0d70130c8eb707b9731f8d7dec62b7a7d36017e
Chinatown:
  - path: classification/Chinatown/Chinatown_TRAIN.ts
    origin: SamirMoustafa/Time-Series-Classification/8778e849ea3e81705d3511747e1841e2401b592e/Univariate_ts/Chinatown/Chinatown_TRAIN.ts
    bytes: 4161
    sha256: 18f9ba2c5bfe16c6288432245d61a7c9b8347eaee63c1d7a64580afe8ad952f7
  - path: classification/Chinatown/Chinatown_TEST.ts
    origin: SamirMoustafa/Time-Series-Classification/8778e849ea3e81705d3511747e1841e2401b592e/Univariate_ts/Chinatown/Chinatown_TEST.ts
    bytes: 51715
    sha256: a41c6f3aba534115daf473ea3285dc8b89b323ee2148ad2c7dae326416630cd0
MelbournePedestrian:
  - path: classification/MelbournePedestrian/MelbournePedestrian_TRAIN.ts
    origin: SamirMoustafa/Time-Series-Classification/8778e849ea3e81705d3511747e1841e2401b592e/Univariate_ts/MelbournePedestrian/MelbournePedestrian_TRAIN.ts
    bytes: 173311
    sha256: 546bb7ad263ea8376cd615ff8c6c077902f3ac20112b5adeef39a8106e318ded
  - path: classification/MelbournePedestrian/MelbournePedestrian_TEST.ts
    origin: SamirMoustafa/Time-Series-Classification/8778e849ea3e81705d3511747e1841e2401b592e/Univariate_ts/MelbournePedestrian/MelbournePedestrian_TEST.ts
    bytes: 352278
    sha256: 77fa193dae4ae3607bee420c97d4f4a4df44bbd5b609e5e7cb82928ea68346a8
ECG200:
  - path: classification/ECG200/ECG200_TRAIN.ts
    origin: SamirMoustafa/Time-Series-Classification/8778e849ea3e81705d3511747e1841e2401b592e/Univariate_ts/ECG200/ECG200_TRAIN.ts
    bytes: 107212
    sha256: 6b855dbcbae2d968937c2416d22bdc2dc74be90d5ce6345f56950fa7e754b3fe
  - path: classification/ECG200/ECG200_TEST.ts
    origin: SamirMoustafa/Time-Series-Classification/8778e849ea3e81705d3511747e1841e2401b592e/Univariate_ts/ECG200/ECG200_TEST.ts
    bytes: 107209
    sha256: 526d18e133ea51ac13dc528fa2bb13f63b4f93473bc329f0fb8a03d4ec92c235
Trace:
  - path: classification/Trace/Trace_TRAIN.ts
    origin: SamirMoustafa/Time-Series-Classification/8778e849ea3e81705d3511747e1841e2401b592e/Univariate_ts/Trace/Trace_TRAIN.ts
    bytes: 302863
    sha256: 02122cf1b5bc030639f53a9e17b1212f737628802bf0a598f33a3c8de2dc45f9
  - path: classification/Trace/Trace_TEST.ts
    origin: SamirMoustafa/Time-Series-Classification/8778e849ea3e81705d3511747e1841e2401b592e/Univariate_ts/Trace/Trace_TEST.ts
    bytes: 303127
    sha256: 044189ec6df2ac9ad9f30b546d38ee748fbf499c274f01a76fcc10ae1a54e5ac
UWaveGestureLibrary:
  - path: classification/UWaveGestureLibrary/UWaveGestureLibrary_TRAIN.ts
    origin: KeremOzfo/TSBD-COMP541/b2f2aa289fb93711a9385c43d356bdea70044f53/dataset/UWaveGestureLibrary/UWaveGestureLibrary_TRAIN.ts
    bytes: 918673
    sha256: e1d656037ceb880fe3d4ef7f83f2ee38459897ebaaada93527a17a86823bc92d
  - path: classification/UWaveGestureLibrary/UWaveGestureLibrary_TEST.ts.gz
    origin: KeremOzfo/TSBD-COMP541/b2f2aa289fb93711a9385c43d356bdea70044f53/dataset/UWaveGestureLibrary/UWaveGestureLibrary_TEST.ts
    bytes: 2445380
    sha256: 734b30171297cc4c209485020466d83dabd2b7ecf76edc10957354f2557d0964
Handwriting:
  - path: classification/Handwriting/Handwriting_TRAIN.ts
    origin: thuml/Time-Series-Library/1e61f21d1498e97dd903287e6d4815e0a508b72c/dataset/Handwriting/Handwriting_TRAIN.ts
    bytes: 591601
    sha256: c187e2288bd7f0667ab7453de436feeadb5dd417c5778a6c62b71852b50736cc
  - path: classification/Handwriting/Handwriting_TEST.ts.gz
    origin: thuml/Time-Series-Library/1e61f21d1498e97dd903287e6d4815e0a508b72c/dataset/Handwriting/Handwriting_TEST.ts
    bytes: 3343809
    sha256: 156ee781ad41d58b4e5d48a907aef956f5a3756e1ab2d796c785db1a47863524
RacketSports:
  - path: classification/RacketSports/RacketSports_TRAIN.ts
    origin: yedidh/radonomaly/a5bc5615c1afc1c964101b94d3e033d28dde154b/RacketSports/RacketSports_TRAIN.ts
    bytes: 261503
    sha256: f5374faaaf6a1aad9ca2ec26d0e39ba61f26b8a6d6bf1766a691027c1ca6f023
  - path: classification/RacketSports/RacketSports_TEST.ts
    origin: yedidh/radonomaly/a5bc5615c1afc1c964101b94d3e033d28dde154b/RacketSports/RacketSports_TEST.ts
    bytes: 262999
    sha256: c8179bbde0e45f41218ce4a46258524ae7abca7d0e7e45f4424a23d1b1d98d8d
Epilepsy:
  - path: classification/Epilepsy/Epilepsy_TRAIN.ts
    origin: npschafer/MTS-DA/2df2eea2c62d672e660dd37da04c5ac0dce3c383/data/Epilepsy/Epilepsy_TRAIN.ts
    bytes: 463710
    sha256: e2555afb91b2484831bcc66b3b5db3a362ba0697e855cfbb041eac165e371022
  - path: classification/Epilepsy/Epilepsy_TEST.ts
    origin: npschafer/MTS-DA/2df2eea2c62d672e660dd37da04c5ac0dce3c383/data/Epilepsy/Epilepsy_TEST.ts
    bytes: 471837
    sha256: e68e220e31a9235fd7da23bbae2e59bd8315a3cc4c2b12f803885235b61b52ac
