<?xml version="1.0" encoding="UTF-8"?>
<MTConnectDevices xmlns="urn:mtconnect.org:MTConnectDevices:2.7">
  <Devices>
    <Device id="mill" name="{{html .Name}}" uuid="swarf-sim-{{html .Name}}">
      <Description manufacturer="swarf" model="Simulated VMC-3" serialNumber="SIM-{{.Seed}}">A simulated three-axis mill</Description>
      <DataItems>
        <DataItem category="EVENT" id="avail" type="AVAILABILITY"/>
        <DataItem category="EVENT" id="asset_chg" type="ASSET_CHANGED" discrete="true"/>
        <DataItem category="EVENT" id="asset_rem" type="ASSET_REMOVED"/>
      </DataItems>
      <Components>
        <Axes id="axes" name="Axes">
          <Components>
            {{- range .Axes}}
            <Linear id="{{.}}" name="{{.}}">
              <DataItems>
                <DataItem category="SAMPLE" id="{{.}}act" type="POSITION" subType="ACTUAL" units="MILLIMETER" coordinateSystem="MACHINE"/>
                <DataItem category="SAMPLE" id="{{.}}load" type="LOAD" units="PERCENT"/>
                <DataItem category="CONDITION" id="{{.}}travel" type="POSITION"/>
              </DataItems>
            </Linear>
            {{- end}}
            <Rotary id="C" name="C">
              <DataItems>
                <DataItem category="EVENT" id="Smode" type="ROTARY_MODE">
                  <Constraints><Value>SPINDLE</Value></Constraints>
                </DataItem>
                <DataItem category="SAMPLE" id="Sspeed" type="ROTARY_VELOCITY" subType="ACTUAL" units="REVOLUTION/MINUTE"/>
                <DataItem category="EVENT" id="Sovr" type="ROTARY_VELOCITY_OVERRIDE"/>
                <DataItem category="SAMPLE" id="Sload" type="LOAD" units="PERCENT">
                  <ResetTrigger>ACTION_COMPLETE</ResetTrigger>
                </DataItem>
                <DataItem category="SAMPLE" id="Sload_avg" type="LOAD" units="PERCENT" statistic="AVERAGE"/>
                <DataItem category="SAMPLE" id="Stemp" type="TEMPERATURE" units="CELSIUS"/>
                <DataItem category="CONDITION" id="Sheat" type="TEMPERATURE"/>
                {{- range .Vibration}}
                <DataItem category="SAMPLE" id="{{.}}" type="ACCELERATION" units="MILLIMETER/SECOND^2" representation="TIME_SERIES" sampleRate="{{$.Rate}}"/>
                {{- end}}
              </DataItems>
            </Rotary>
          </Components>
        </Axes>
        <Controller id="controller" name="Controller">
          <DataItems>
            <DataItem category="EVENT" id="estop" type="EMERGENCY_STOP"/>
            <DataItem category="EVENT" id="msg" type="MESSAGE"/>
            <DataItem category="CONDITION" id="system" type="SYSTEM"/>
          </DataItems>
          <Components>
            <Path id="path" name="Path">
              <DataItems>
                <DataItem category="EVENT" id="mode" type="CONTROLLER_MODE"/>
                <DataItem category="EVENT" id="exec" type="EXECUTION"/>
                <DataItem category="EVENT" id="program" type="PROGRAM"/>
                <DataItem category="EVENT" id="line" type="LINE_NUMBER" subType="ABSOLUTE"/>
                <DataItem category="EVENT" id="tool" type="TOOL_NUMBER"/>
                <DataItem category="EVENT" id="tool_asset" type="TOOL_ASSET_ID"/>
                <DataItem category="EVENT" id="Fovr" type="PATH_FEEDRATE_OVERRIDE" subType="PROGRAMMED"/>
                <DataItem category="EVENT" id="parts" type="PART_COUNT">
                  <ResetTrigger>SHIFT</ResetTrigger>
                </DataItem>
                <DataItem category="SAMPLE" id="Fact" type="PATH_FEEDRATE" subType="ACTUAL" units="MILLIMETER/SECOND"/>
                <DataItem category="SAMPLE" id="pos" type="PATH_POSITION" units="MILLIMETER_3D"/>
                <DataItem category="EVENT" id="vars" type="VARIABLE" representation="DATA_SET"/>
                <DataItem category="EVENT" id="offsets" type="WORK_OFFSET" representation="TABLE"/>
              </DataItems>
            </Path>
          </Components>
        </Controller>
        <Door id="door" name="Door">
          <DataItems>
            <DataItem category="EVENT" id="door_state" type="DOOR_STATE"/>
          </DataItems>
        </Door>
        <Systems id="systems" name="Systems">
          <Components>
            <Coolant id="coolant" name="Coolant">
              <DataItems>
                <DataItem category="CONDITION" id="coolant_level" type="FILL_LEVEL"/>
              </DataItems>
            </Coolant>
          </Components>
        </Systems>
      </Components>
    </Device>
  </Devices>
</MTConnectDevices>
