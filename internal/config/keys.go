package config

import (
	"encoding"
	"fmt"
	"reflect"
	"slices"
	"strings"
)

// Keys lists every key that a file may have, such as "face.origin.asn".
func Keys() []string { return appendKeys(nil, "", reflect.TypeFor[Config]()) }

func appendKeys(keys []string, table string, typ reflect.Type) []string {
	for typ.Kind() == reflect.Slice || typ.Kind() == reflect.Pointer {
		typ = typ.Elem()
	}
	if typ.Kind() != reflect.Struct || reflect.PointerTo(typ).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()) {
		return append(keys, strings.TrimSuffix(table, "."))
	}
	for field := range typ.Fields() {
		if name := field.Tag.Get("toml"); field.Anonymous {
			keys = appendKeys(keys, table, field.Type)
		} else if name != "" && name != "-" {
			keys = appendKeys(keys, table+name+".", field.Type)
		}
	}
	return keys
}

// unknownKey says where a key belongs if it stands in the wrong table, or else which keys its table has.
func unknownKey(path []string) error {
	name := strings.ToLower(path[len(path)-1])
	table := strings.ToLower(strings.Join(append(slices.Clone(path[:len(path)-1]), ""), "."))
	var known, elsewhere []string
	for _, key := range Keys() {
		if rest, ok := strings.CutPrefix(key, table); ok {
			first, _, _ := strings.Cut(rest, ".")
			known = append(known, first)
		}
		if key == name {
			elsewhere = append(elsewhere, "above the first table")
		} else if other, ok := strings.CutSuffix(key, "."+name); ok {
			elsewhere = append(elsewhere, "in the table "+other)
		}
	}
	hint := ""
	if len(elsewhere) == 1 {
		hint = "; it belongs " + elsewhere[0]
	} else if len(known) > 0 {
		hint = "; the keys here are " + strings.Join(slices.Compact(known), ", ")
	}
	return fmt.Errorf("unknown key %.100q%s", strings.Join(path, "."), hint)
}
