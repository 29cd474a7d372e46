# An office district over one day, which passes in 24 minutes: nearly empty at night, and full by day.
base: tiny
minutes: 24
devices: 200
allocation: free_cores
demand: {level: 0.4, day_minutes: 24, start_hour: 0}

presence:
  daily_profile: [0.05, 0.05, 0.1, 0.9, 0.7, 1, 0.4, 0.1]   # at 0, 3, 6, ... o'clock
  mean_stay_s: 240
