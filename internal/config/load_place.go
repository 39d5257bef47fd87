package config

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// Place is where a table of the config was written, so that a fault found
// later, such as a missing column, can point at its line. The zero Place
// belongs to a config that was made in code.
type Place struct {
	source *source
	key    string
}

// Errorf makes an error that starts with the file and line of a key of this
// table, or of the table itself if the key is "" or was left out.
func (p Place) Errorf(key, format string, args ...any) error {
	err := fmt.Errorf(format, args...)
	if p.source == nil {
		return err
	}
	for key = strings.Trim(p.key+"."+key, "."); key != ""; key = key[:max(0, strings.LastIndexByte(key, '.'))] {
		if line, ok := p.source.lines[key]; ok {
			return fmt.Errorf("%s:%d: %w", p.source.path, line, err)
		}
	}
	return fmt.Errorf("%s: %w", p.source.path, err)
}

// Equal makes every two places equal for go-cmp: moving a table does not change it.
func (Place) Equal(Place) bool { return true }

func (p Place) element(array string, i int) Place {
	return Place{p.source, strings.TrimPrefix(p.key+"."+array+"."+strconv.Itoa(i), ".")}
}

// source knows the line of every key, such as "graph.0.triple_table.1.name".
type source struct {
	path  string
	lines map[string]int
}

func (s *source) file() string {
	if s == nil {
		return ""
	}
	return s.path
}

func newSource(path string, text []byte) *source {
	s := &source{path: path, lines: map[string]int{}}
	var parser unstable.Parser
	parser.Reset(text)
	table, lengths := "", map[string]int{}
	line, counted := 1, uint32(0) // parser.Shape would count from the start for each key
	for parser.NextExpression() {
		node, key := parser.Expression(), ""
		if node.Kind == unstable.KeyValue {
			key = table
		}
		for parts := node.Key(); parts.Next(); {
			offset := parts.Node().Raw.Offset
			line, counted = line+bytes.Count(text[counted:offset], []byte("\n")), offset
			key = strings.TrimPrefix(key+"."+string(parts.Node().Data), ".")
			if node.Kind == unstable.ArrayTable && parts.IsLast() {
				lengths[key]++
			}
			if n := lengths[key]; n > 0 {
				key += "." + strconv.Itoa(n-1)
			}
		}
		s.lines[key] = line
		if node.Kind != unstable.KeyValue {
			table = key
		}
	}
	return s
}
