package generator_test

import (
	"cmp"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

// fieldEdit is one way to change one stored field, found by reflection.
type fieldEdit struct {
	// name is like "Release.Yanked: set".
	name  string
	apply func()
}

// fieldEditor finds the edits of a forger's catalog.
type fieldEditor struct {
	f     *project.Forgery
	edits []fieldEdit
	// reached has every "Type.Field" that some edit changes.
	reached map[string]bool
}

func isStored(f reflect.StructField) bool { return f.IsExported() && f.Tag.Get("json") != "-" }

var timeType = reflect.TypeFor[time.Time]()

// storedFields adds the name of every stored field below a type.
func storedFields(t reflect.Type, to map[string]bool) {
	switch t.Kind() {
	case reflect.Pointer, reflect.Slice, reflect.Map:
		storedFields(t.Elem(), to)
	case reflect.Struct:
		for f := range t.Fields() {
			if name := t.Name() + "." + f.Name; isStored(f) && !to[name] {
				to[name] = true
				storedFields(f.Type, to)
			}
		}
	}
}

// visit adds the edits of a value and of all below it. done is called after an edit, to store a map's value again.
func (e *fieldEditor) visit(name string, v reflect.Value, done func()) {
	add := func(how string, change func()) {
		e.edits = append(e.edits, fieldEdit{name: name + ": " + how, apply: func() {
			change()
			done()
		}})
	}
	switch v.Kind() {
	case reflect.Struct:
		if v.Type() == timeType {
			add("set", func() { e.change(v) })
			return
		}
		for f, value := range v.Fields() {
			if isStored(f) {
				e.reached[v.Type().Name()+"."+f.Name] = true
				parent := name[strings.LastIndexByte(name, '.')+1:]
				e.visit(parent+"/"+v.Type().Name()+"."+f.Name, value, done)
			}
		}
	case reflect.Pointer, reflect.Slice, reflect.Map:
		e.visitContainer(name, v, add, done)
	default:
		add("set", func() { e.change(v) })
	}
}

func (e *fieldEditor) visitContainer(name string, v reflect.Value, add func(string, func()), done func()) {
	if v.IsNil() || v.Kind() != reflect.Pointer && v.Len() == 0 {
		storedFields(v.Type(), e.reached)
		add("fill", func() { e.change(v) })
		return
	}
	switch v.Kind() {
	case reflect.Pointer:
		if v.Type() != reflect.TypeFor[*catalog.Release]() { // The slice that has the release drops it.
			add("clear", v.SetZero)
		}
		e.visit(name, v.Elem(), done)
	case reflect.Slice:
		add("drop", func() { v.Set(v.Slice(1, v.Len())) })
		add("grow", func() { e.change(v) })
		for i := range v.Len() {
			e.visit(name, v.Index(i), done)
		}
	default:
		key := slices.MinFunc(v.MapKeys(), func(a, b reflect.Value) int { return strings.Compare(a.String(), b.String()) })
		add("drop", func() { v.SetMapIndex(key, reflect.Value{}) })
		add("grow", func() { e.change(v) })
		value := reflect.New(v.Type().Elem()).Elem()
		value.Set(v.MapIndex(key))
		e.visit(name, value, func() {
			v.SetMapIndex(key, value)
			done()
		})
	}
}

const forgedText = `{"readme": "Forged"}`

// change gives a value another that is as plausible as its type allows.
func (e *fieldEditor) change(v reflect.Value) {
	switch value := v.Addr().Interface().(type) {
	case *time.Time:
		*value = time.Unix(1.6e9, 0).UTC()
	case *catalog.Blob:
		*value = e.f.Keep("9-000000000000.txt", forgedText)
	case *catalog.Digest:
		*value = e.f.Keep("", forgedText).SHA256
	case *catalog.Version:
		*value = "0.0.1"
	default:
		e.changeByKind(v)
	}
}

func (e *fieldEditor) changeByKind(v reflect.Value) {
	fresh := func(t reflect.Type) reflect.Value {
		value := reflect.New(t).Elem()
		e.change(value)
		return value
	}
	switch v.Kind() {
	case reflect.String:
		v.SetString(cmp.Or(v.String(), "forged") + "x")
	case reflect.Bool:
		v.SetBool(!v.Bool())
	case reflect.Int, reflect.Int64:
		v.SetInt(v.Int() + 1)
	case reflect.Pointer:
		v.Set(fresh(v.Type().Elem()).Addr())
	case reflect.Slice:
		v.Set(reflect.Append(v, fresh(v.Type().Elem())))
	case reflect.Map:
		if v.IsNil() {
			v.Set(reflect.MakeMap(v.Type()))
		}
		v.SetMapIndex(fresh(v.Type().Key()), fresh(v.Type().Elem()))
	case reflect.Struct:
		for f, value := range v.Fields() {
			if isStored(f) {
				e.change(value)
			}
		}
	}
}

// editsOf lists the edits of some parts of a forger's catalog, in an order that depends on the catalog alone.
func editsOf[T catalog.Index | catalog.Package | catalog.HistoryEntry](f *project.Forgery, reached map[string]bool, parts ...*T) []fieldEdit {
	e := &fieldEditor{f: f, reached: reached}
	for _, part := range parts {
		e.visit("", reflect.ValueOf(part).Elem(), func() {})
	}
	return e.edits
}
