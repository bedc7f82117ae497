package isel

import (
	"time"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/uaserve/server"
)

const manufacturer = "isel (simulated)"

func (m *Machine) addEuromap() {
	top := m.top("IMM_MES_Interface")
	m.addJobs(m.object(top, "Jobs"))

	configuration := m.object(top, "MachineConfiguration")
	m.writable(configuration, "LocationName", "Hall 1", nil)
	m.writable(configuration, "UserMachineName", "Router", nil)
	m.writable(configuration, "TimeZoneOffset", ua.NewExtensionObject(&ua.TimeZoneDataType{Offset: 60}), nil)
	m.method(configuration, "SetMachineTime", func(args []any) ua.StatusCode {
		// The clock is this computer's, and stays as it is.
		m.set("MachineConfiguration.TimeZoneOffset", args[1])
		return ua.StatusOK
	}, argument("DateTime", time.Time{}), server.Argument{Name: "TimeZoneOffset", DataType: server.Std(id.TimeZoneDataType)})

	information := m.object(top, "MachineInformation")
	m.properties(information, "MillingMachine", "DeviceClass")
	m.properties(information, "proNC", "ControllerName")
	m.properties(information, []int32{}, "SupportedLogbookEvents")
	m.properties(information, server.Text{Text: manufacturer}, "Manufacturer")
	m.properties(information, server.Text{Text: "swarf sim isel"}, "Model")
	m.properties(information, m.config.Serial, "SerialNumber")
	m.properties(information, "", "DeviceManual")
	m.properties(information, "1.0", "SoftwareRevision DeviceRevision HardwareRevision")
	m.properties(information, int32(0), "RevisionCounter")

	status := m.object(top, "MachineStatus")
	m.properties(status, true, "IsPresent")
	modes := m.enumeration("MachineModeEnumeration", "OTHER AUTOMATIC SEMI_AUTOMATIC MANUAL SETUP SLEEP")
	m.typed(status, "MachineMode", modes, int32(0))
	m.action(status, "ActivateSleepMode", m.sleep)
	m.action(status, "DeactivateSleepMode", m.wake)
}

func (m *Machine) sleep() ua.StatusCode {
	if m.program.active() {
		return ua.StatusBadInvalidState
	}
	m.asleep = true
	return ua.StatusOK
}

func (m *Machine) wake() ua.StatusCode {
	m.asleep = false
	return ua.StatusOK
}

func (m *Machine) addMachineInterface() {
	top := m.top("Isel_Machine_Interface")
	m.properties(top, uint32(0), "SleepModeStatus")
	m.properties(top, uint16(0), "MachineMode")
	m.flag(top, "SleepModeActivate", "SleepModeStatus", m.sleep)
	m.flag(top, "SleepModeDeactivate", "SleepModeStatus", m.wake)
	m.addFiles(m.object(top, "FileHandling"))
	m.addJobHandling(m.object(top, "JobHandling"))

	cnc := m.object(top, "Machine_CncInterface")
	cnc.prefix = ""
	m.addAxes(m.object(cnc, "CncAxisList"))
	m.properties(m.object(m.object(cnc, "CncSpindleList"), "Q"), int32(0), "DesiredVelocity Direction Override SwitchState Velocity")
	m.addTools(m.object(cnc, "CncToolList"))
	m.addStatus(m.object(cnc, "CncStatus"))
	m.addErrors(m.object(cnc, "ErrorStatus"), m.object(cnc, "FaultMemory"))

	channels := m.object(cnc, "CncChannelList")
	channel := m.object(channels, "Channel1")
	m.properties(channel, false, "MoveActive MoveDone MoveStopped")
	info := m.object(channel, "ProgramInfo")
	m.addProgramInfo(info)
	m.addVariables(channels, info)
	m.addIO(m.object(cnc, "CncIoList"))
	m.addCounters(m.object(cnc, "CncCounterList"))
	m.addTimers(m.object(cnc, "CncTimerList"))
	m.addArrayHandling(m.object(top, "ArrayHandling"))
}

func (m *Machine) addMachineTool() {
	top := m.top("MachineTool")
	identification := m.object(top, "Identification")
	m.properties(identification, "MillingMachine", "DeviceClass")
	m.properties(identification, manufacturer, "Manufacturer")
	m.properties(identification, "urn:swarf:sim:isel:"+m.config.Serial, "ProductInstanceUri")
	m.properties(identification, m.config.Serial, "SerialNumber")

	component := func(parent object, name string, value any) {
		n := m.variable(parent, name, value)
		n.Type = server.Std(id.BaseDataVariableType)
		m.edit.Add(n)
	}
	component(m.object(m.object(top, "Monitoring"), "MachineTool"), "OperationMode", int32(0))
	active := m.object(m.object(top, "Production"), "ActiveProgram")
	component(active, "Name", "")
	component(active, "NumberInList", uint16(0))
	component(m.object(active, "State"), "CurrentState", server.Text{})
}
