<?xml version="1.0"?>
<cloud_data_centers>
  <datacenter>
    <cores>64</cores>
    <mips>30000</mips>
    <ram>12000</ram>
    <storage>700000</storage>
    <idleConsumption>100</idleConsumption>
    <maxConsumption>900</maxConsumption>
  </datacenter>
</cloud_data_centers>
