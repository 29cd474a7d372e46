<?xml version="1.0"?>
<applications>
  <application name="Vidéo">
    <type>video</type>
    <poissonRate>2</poissonRate>
    <usagePercentage>75</usagePercentage>
    <latency>0.4</latency>
    <containerSizeMin>0</containerSizeMin>
    <containerSizeMax>0</containerSizeMax>
    <requestSizeMin>50</requestSizeMin>
    <requestSizeMax>500</requestSizeMax>
    <resultRatioMin>0.1</resultRatioMin>
    <resultRatioMax>0.3</resultRatioMax>
    <taskLength>1500</taskLength>
  </application>
  <application name="Health">
    <poissonRate>0.5</poissonRate>
    <usagePercentage>25</usagePercentage>
    <latency>3</latency>
    <containerSizeMin>20</containerSizeMin>
    <containerSizeMax>40</containerSizeMax>
    <requestSizeMin>5</requestSizeMin>
    <requestSizeMax>5</requestSizeMax>
    <resultRatioMin>1</resultRatioMin>
    <resultRatioMax>1</resultRatioMax>
    <taskLength>90</taskLength>
  </application>
</applications>
