# The preset `congested`, as a file to change.
# Devices that follow the paper's rule herd here. For a whole slot they all see the same queue estimates, so they
# flood the cheap servers that looked idle, and avoid them in the next slot, while the dear ones stand empty.
base: paper-20
topology: decentralized
minutes: 5

offloading:                       # read by the offloading environments
  device_agents: 100              # of 1000 devices; the others follow the rule
  nearest: 3
  prices: [0.005, 0.01, 0.015]    # dealt to the 20 sellers in turn
