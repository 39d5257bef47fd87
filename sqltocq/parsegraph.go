package sqltocq

import (
	"encoding/json"
	"fmt"
)

// ParseGraph reads the description of a graph's tables that a summary carries as its Schema.
// To give a summary one, encode a [Graph] with encoding/json.
func ParseGraph(schema []byte) (*Graph, error) {
	g := new(Graph)
	if err := json.Unmarshal(schema, g); err != nil {
		return nil, fmt.Errorf("the summary does not describe its tables: %w", err)
	}
	return g, nil
}
