package units

import (
	"math"
	"testing"
)

// The cases cover every native unit of MTConnect 2.7 that is not also a unit.
func TestConvert(t *testing.T) {
	for _, c := range []struct {
		value    float64
		from, to string
		want     float64
	}{
		{3, "INCH_3D", "MILLIMETER_3D", 76.2},
		{1, "FOOT", "MILLIMETER", 304.8},
		{1, "x:METER", "MILLIMETER", 1000},
		{1500, "MICROMETER", "MILLIMETER", 1.5},
		{60, "FOOT/MINUTE", "MILLIMETER/SECOND", 304.8},
		{1, "FOOT/SECOND^2", "MILLIMETER/SECOND^2", 304.8},
		{60, "inch/minute", "MILLIMETER/SECOND", 25.4},
		{1, "INCH/REVOLUTION", "MILLIMETER/REVOLUTION", 25.4},
		{90, "MILLIMETER/MINUTE", "MILLIMETER/SECOND", 1.5},
		{1, "SQUARE_INCH", "SQUARE_MILLIMETER", 645.16},
		{1, "CUBIC_FOOT", "CUBIC_METER", 0.028316846592},
		{3600, "CUBIC_FOOT/HOUR", "LITER/SECOND", 28.316846592},
		{60, "GALLON/MINUTE", "LITER/SECOND", 3.785411784},
		{1, "LITER", "CUBIC_MILLIMETER", 1e6},
		{1, "KILOWATT_HOUR", "WATT_SECOND", 3_600_000},
		{1, "KILOWATT_HOUR", "JOULE", 3_600_000},
		{1.5, "KILOWATT", "WATT", 1500},
		{1, "AMPERE_HOUR", "COULOMB", 3600},
		{2, "HOUR", "SECOND", 7200},
		{212, "FAHRENHEIT", "CELSIUS", 100},
		{32, "FAHRENHEIT", "CELSIUS", 0},
		{273.15, "KELVIN", "CELSIUS", 0},
		{491.67, "RANKINE", "CELSIUS", 0},
		{100, "CELSIUS", "FAHRENHEIT", 212},
		{1, "POUND", "KILOGRAM", 0.45359237},
		{1, "POUND", "NEWTON", 4.4482216152605},
		{1, "POUND/INCH^2", "PASCAL", 6894.757293168361},
		{1, "INCH_POUND", "NEWTON_METER", 0.1129848290276167},
		{2, "BAR", "PASCAL", 200_000},
		{760, "TORR", "PASCAL", 101_325},
		{760e6, "MICROTORR", "PASCAL", 101_325},
		{1, "MILLIMETER_MERCURY", "PASCAL", 133.322387415},
		{60, "PASCAL/MINUTE", "PASCAL/SECOND", 1},
		{1000, "CENTIPOISE", "PASCAL_SECOND", 1},
		{math.Pi, "RADIAN/SECOND^2", "DEGREE/SECOND^2", 180},
		{2 * math.Pi, "RADIAN/MINUTE", "REVOLUTION/MINUTE", 1},
		{1, "RADIAN", "MICRO_RADIAN", 1e6},
		{120, "DEGREE/MINUTE", "DEGREE/SECOND", 2},
		{2, "REVOLUTION/SECOND", "REVOLUTION/MINUTE", 120},
		{1, "GRAVITATIONAL_ACCELERATION", "MILLIMETER/SECOND^2", 9806.65},
		{1, "GRAVITATIONAL_FORCE", "NEWTON", 9.80665},
		{5, "PERCENT", "PERCENT", 5},
	} {
		conversion, err := Convert(c.from, c.to)
		if got := conversion.Apply(c.value); err != nil || math.Abs(got-c.want) > 3e-16*c.want {
			t.Errorf("%v %s are %v %s, %v; want %v", c.value, c.from, got, c.to, err, c.want)
		}
	}
}

func TestUnitsThatDoNotFit(t *testing.T) {
	for _, from := range []string{"OTHER", "SECOND", "INCH/SECOND", "INCH^9", "/", ""} {
		if c, err := Convert(from, "MILLIMETER"); err == nil || c != Identity() {
			t.Errorf("%q gave %v, %v", from, c, err)
		}
	}
}

func TestScaleComesBeforeOffset(t *testing.T) {
	c, _ := Convert("FAHRENHEIT", "CELSIUS")
	if got := c.Scaled(1, 10).Apply(2120); got != 100 {
		t.Fatalf("2120 tenths of a degree Fahrenheit gave %v", got)
	}
}
