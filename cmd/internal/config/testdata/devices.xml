<MTConnectDevices><Devices><Device id="d" uuid="d" name="Lathe"><DataItems>
  <DataItem id="program" type="PROGRAM" category="EVENT"/>
</DataItems></Device></Devices></MTConnectDevices>
