# Slow sensors, most of them beyond any access point, borrow the cores of the phones around them.
base: tiny
minutes: 10
devices: 120
network: {coverage_m: 20}
device_types:
  - {name: sensor, share_pct: 60, cores: 2, mips: 1500, ram_mb: 500, storage_mb: 1000, idle_w: 0.2, max_w: 1}
  - {name: phone, share_pct: 40, generates_tasks: false, cores: 4, mips: 12000, ram_mb: 6000, storage_mb: 64000,
     idle_w: 0.5, max_w: 6, battery_wh: 1, initial_battery_pct: 50, speed_mps: 1.1}

peers:
  device_types: [phone]
  range_m: 40
  price: 0.002
  reserve_pct: 25   # a phone stops helping here
