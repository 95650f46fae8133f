package secret

import "reflect"

// RedactFields applies [Redact] to every string in a result, at any depth, and returns the result. A field that is
// added to the result later is thus masked too.
func RedactFields[T any](result *T, env []string) *T {
	newRedactor(env).redactValue(reflect.ValueOf(result))
	return result
}

func (r redactor) redactValue(v reflect.Value) {
	switch v.Kind() {
	case reflect.String:
		if masked := r.redact(v.String()); masked != v.String() {
			v.SetString(masked)
		}
	case reflect.Pointer:
		r.redactValue(v.Elem())
	case reflect.Struct:
		for i := range v.NumField() {
			if v.Field(i).CanSet() {
				r.redactValue(v.Field(i))
			}
		}
	case reflect.Slice:
		for i := range v.Len() {
			r.redactValue(v.Index(i))
		}
	case reflect.Map:
		r.redactMap(v)
	}
}

// redactMap replaces a map with a masked copy, since the map itself may be the catalog's.
func (r redactor) redactMap(v reflect.Value) {
	if v.IsNil() {
		return
	}
	masked := reflect.MakeMapWithSize(v.Type(), v.Len())
	for key, value := range v.Seq2() {
		masked.SetMapIndex(r.redactCopy(key), r.redactCopy(value))
	}
	v.Set(masked)
}

func (r redactor) redactCopy(v reflect.Value) reflect.Value {
	copied := reflect.New(v.Type()).Elem()
	copied.Set(v)
	r.redactValue(copied)
	return copied
}
