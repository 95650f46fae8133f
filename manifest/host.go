package manifest

import "reflect"

// Hosts lists the values that registry.host accepts, in the order of the JSON schema.
func Hosts() []Host {
	declared, _ := reflect.TypeFor[Registry]().FieldByName("Host") // The field exists.
	var hosts []Host
	for _, name := range (field{tag: declared.Tag}).enum() {
		hosts = append(hosts, Host(name))
	}
	return hosts
}
