package window

import (
	"reflect"
	"testing"
)

func TestAPlanThatSaysAnythingMoreIsNotNameless(t *testing.T) {
	if !(&Plan{Own: true}).isNameless() {
		t.Error("the plan that says only Own must be nameless")
	}
	for field := range reflect.TypeFor[Plan]().Fields() {
		plan := Plan{Own: true}
		switch v := reflect.ValueOf(&plan).Elem().FieldByIndex(field.Index); v.Kind() {
		case reflect.Bool:
			v.SetBool(!v.Bool())
		case reflect.String:
			v.SetString("x")
		case reflect.Slice:
			v.Set(reflect.MakeSlice(field.Type, 1, 1))
		case reflect.Pointer:
			v.Set(reflect.New(field.Type.Elem()))
		default:
			v.SetInt(1)
		}
		if plan.isNameless() {
			t.Errorf("isNameless overlooks %s", field.Name)
		}
	}
}
