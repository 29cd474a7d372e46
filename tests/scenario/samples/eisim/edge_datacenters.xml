<?xml version="1.0"?>
<edge_datacenters>
  <datacenter name="dc1">
    <location><x_pos>50</x_pos><y_pos>100</y_pos></location>
    <periphery>True</periphery>
    <cluster>7</cluster>
    <clusterHead>False</clusterHead>
    <cores>8</cores>
    <mips>9000</mips>
    <ram>7000</ram>
    <storage>50000</storage>
    <idleConsumption>40</idleConsumption>
    <maxConsumption>90</maxConsumption>
  </datacenter>
  <datacenter name="dc2">
    <location><x_pos>150</x_pos><y_pos>100</y_pos></location>
    <periphery>False</periphery>
    <cluster>7</cluster>
    <clusterHead>True</clusterHead>
    <cores>2</cores>
    <mips>5000</mips>
    <ram>3000</ram>
    <storage>20000</storage>
    <idleConsumption>10</idleConsumption>
    <maxConsumption>30</maxConsumption>
  </datacenter>
  <datacenter name="dc3">
    <location><x_pos>350</x_pos><y_pos>50</y_pos></location>
    <periphery>True</periphery>
    <cluster>2</cluster>
    <clusterHead>True</clusterHead>
    <cores>8</cores>
    <mips>9000</mips>
    <ram>7000</ram>
    <storage>50000</storage>
    <idleConsumption>40</idleConsumption>
    <maxConsumption>90</maxConsumption>
  </datacenter>
  <datacenter name="ap1">
    <location><x_pos>250</x_pos><y_pos>150</y_pos></location>
  </datacenter>
  <network_links>
    <link><from>dc1</from><to>dc2</to></link>
    <link><from>dc2</from><to>ap1</to></link>
    <link><from>ap1</from><to>dc3</to></link>
  </network_links>
</edge_datacenters>
