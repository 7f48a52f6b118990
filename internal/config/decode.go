package config

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/ccnxdp/ccnxdp/internal/routefile"
)

func (c *Config) decode(text []byte) error {
	c.lines = indexLines(text)
	err := toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(c)
	at := routefile.Place{File: c.file}
	if err == nil {
		return nil
	} else if unknown, ok := errors.AsType[*toml.StrictMissingError](err); ok {
		at.Line, _ = unknown.Errors[0].Position()
		err = unknownKey(unknown.Errors[0].Key())
	} else if bad, ok := errors.AsType[*toml.DecodeError](err); ok {
		at.Line, _ = bad.Position()
		err = errors.New(plainWords(bad.Error()))
		if len(bad.Key()) > 0 {
			err = fmt.Errorf("%s: %w", printable(strings.Join(bad.Key(), ".")), err)
		}
	}
	return Error{at.Wrap(err)}
}

func printable(text string) string {
	quoted := fmt.Sprintf("%.100q", text)
	return quoted[1 : len(quoted)-1]
}

var wrongType = regexp.MustCompile(`^cannot decode TOML (.+?) into .*?(\S+)$`)

// plainWords takes Go's names out of the decoder's message.
func plainWords(message string) string {
	message = strings.TrimPrefix(message, "toml: ")
	match := wrongType.FindStringSubmatch(message)
	if match == nil {
		return message
	}
	want := "a table"
	switch typ := match[2]; {
	case strings.HasPrefix(typ, "[]"):
		want = "a list in brackets"
	case strings.HasPrefix(typ, "int"), strings.HasPrefix(typ, "uint"):
		want = "a whole number"
	case typ == "float64":
		want = "a number"
	case typ == "bool":
		want = "true or false"
	case typ == "string":
		want = "a string in quotes"
	}
	return fmt.Sprintf("it must be %s, not a TOML %s", want, match[1])
}

// key names a key in the ith table of an array.
func key(array string, i int, name string) string {
	return array + "." + strconv.Itoa(i) + "." + name
}

// keyName returns a key without the numbers of its tables.
func keyName(key string) string {
	return strings.Join(slices.DeleteFunc(strings.Split(key, "."), func(part string) bool {
		return strings.Trim(part, "0123456789") == ""
	}), ".")
}

func (c *Config) has(key string) bool { return c.lines[key] != 0 }

// place returns the line of a key or, if the file leaves it out, that of its table.
func (c *Config) place(key string) routefile.Place {
	for !c.has(key) && key != "" {
		key = key[:max(strings.LastIndexByte(key, '.'), 0)]
	}
	return routefile.Place{File: c.file, Line: c.lines[key]}
}

// lineIndex finds the line of each key. It sees the keys in the order of the text.
type lineIndex struct {
	text         []byte
	offset, line int
	lines        map[string]int
}

// indexLines stops at a syntax error, which the decoder reports.
func indexLines(text []byte) map[string]int {
	x := lineIndex{text: text, line: 1, lines: map[string]int{}}
	var parser unstable.Parser
	parser.Reset(text)
	table, counts := "", map[string]int{}
	for parser.NextExpression() {
		switch node := parser.Expression(); node.Kind {
		case unstable.KeyValue:
			x.value(x.key(table, node, nil), node.Value(), 0)
		case unstable.Table:
			table = x.key("", node, counts)
		case unstable.ArrayTable:
			array := x.key("", node, counts)
			table = array + "." + strconv.Itoa(counts[array])
			counts[array]++
			x.lines[table] = x.line
		}
	}
	return x.lines
}

// maxKeyDepth is above that of any key. Deeper ones are not indexed.
const maxKeyDepth = 8

// key notes a node's dotted key. A part that names an array of tables means the last of them.
func (x *lineIndex) key(path string, node *unstable.Node, counts map[string]int) string {
	for parts, depth := node.Key(), 0; depth < maxKeyDepth && parts.Next(); depth++ {
		if count := counts[path]; count > 0 {
			path += "." + strconv.Itoa(count-1)
		}
		if path != "" {
			path += "."
		}
		name := parts.Node().Data
		path += strings.ToLower(string(name[:min(len(name), 64)]))
		x.note(path, parts.Node())
	}
	return path
}

func (x *lineIndex) note(path string, node *unstable.Node) {
	if offset := int(node.Raw.Offset); offset > x.offset {
		x.line += bytes.Count(x.text[x.offset:offset], []byte("\n"))
		x.offset = offset
	}
	if x.lines[path] == 0 {
		x.lines[path] = x.line
	}
}

func (x *lineIndex) value(path string, node *unstable.Node, depth int) {
	if depth == maxKeyDepth || node.Kind != unstable.Array && node.Kind != unstable.InlineTable {
		return
	}
	for children, i := node.Children(), 0; children.Next(); i++ {
		if child := children.Node(); child.Kind == unstable.KeyValue {
			x.value(x.key(path, child, nil), child.Value(), depth+1)
		} else {
			element := path + "." + strconv.Itoa(i)
			x.note(element, child)
			x.value(element, child, depth+1)
		}
	}
}
