<?xml version="1.0" encoding="UTF-8"?>
<!-- A made-up device with every kind of item, and what the NodeSet does not know. -->
<MTConnectDevices xmlns="urn:mtconnect.org:MTConnectDevices:2.7" xmlns:x="urn:example:x">
  <Header version="2.7.0" instanceId="1"/>
  <Devices>
    <Device id="d" name="Mill" uuid="mill-1">
      <Description manufacturer="Example" model="M1"/>
      <DataItems>
        <DataItem id="avail" type="AVAILABILITY" category="EVENT"/>
        <DataItem id="asset" type="ASSET_CHANGED" category="EVENT"/>
        <DataItem id="Name" type="x:RESET" category="EVENT"/>
      </DataItems>
      <Components>
        <Rotary id="c" name="C">
          <DataItems>
            <DataItem id="cmode" type="ROTARY_MODE" category="EVENT"><Constraints><Value>SPINDLE</Value></Constraints></DataItem>
            <DataItem id="load" type="LOAD" category="SAMPLE" units="PERCENT" nativeScale="10"><ResetTrigger>MANUAL</ResetTrigger></DataItem>
            <DataItem id="vib" type="ACCELERATION" category="SAMPLE" units="MILLIMETER/SECOND^2" representation="TIME_SERIES" sampleRate="1000"/>
            <DataItem id="kurt" type="ACCELERATION" category="SAMPLE" units="MILLIMETER/SECOND^2" statistic="KURTOSIS"/>
            <DataItem id="ohms" type="RESISTANCE" category="SAMPLE" units="OHM"/>
            <DataItem id="volts" type="VOLTAGE_AC" subType="x:PHASE_A" category="SAMPLE" units="x:KILOVOLT"/>
            <DataItem id="overload" type="LOAD" category="CONDITION"><Source dataItemId="load"/></DataItem>
          </DataItems>
        </Rotary>
        <Path id="p">
          <References><ComponentRef idRef="c"/><DataItemRef idRef="nowhere"/></References>
          <DataItems>
            <DataItem id="exec" type="EXECUTION" category="EVENT"/>
            <DataItem id="xexec" type="x:EXECUTION" category="EVENT"/>
            <DataItem id="program" type="PROGRAM" category="EVENT"/>
            <DataItem id="parts" type="PART_COUNT" category="EVENT"/>
            <DataItem id="override" type="PATH_FEEDRATE_OVERRIDE" category="EVENT"/>
            <DataItem id="pos" type="PATH_POSITION" category="SAMPLE" units="MILLIMETER_3D"/>
            <DataItem id="vars" type="VARIABLE" category="EVENT" representation="DATA_SET"/>
            <DataItem id="msg" type="MESSAGE" category="EVENT"/>
            <DataItem id="logic" type="LOGIC_PROGRAM" category="CONDITION"/>
            <DataItem id="feed" type="MATERIAL_FEED" subType="REQUEST" category="EVENT"/>
          </DataItems>
        </Path>
        <ToolMagazine id="magazine"/>
      </Components>
    </Device>
  </Devices>
</MTConnectDevices>
