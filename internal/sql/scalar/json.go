package scalar

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// PrintJSONB spells a document as the type jsonb prints it. It reports false for one that is malformed or long.
func PrintJSONB(document string) (string, bool) {
	if len(document) > maxConstantBytes || !json.Valid([]byte(document)) {
		return "", false
	}
	decoder := json.NewDecoder(strings.NewReader(document))
	decoder.UseNumber()
	var v any
	err := decoder.Decode(&v)
	return printJSON(v), err == nil
}

func printJSON(v any) string {
	var parts []string
	switch v := v.(type) {
	case nil:
		return "null"
	case string:
		var quoted strings.Builder
		encoder := json.NewEncoder(&quoted)
		encoder.SetEscapeHTML(false)
		_ = encoder.Encode(v) // any string can be
		return strings.TrimSuffix(quoted.String(), "\n")
	case float64:
		return numberDatum(v).text
	case []any:
		for _, element := range v {
			parts = append(parts, printJSON(element))
		}
		return "[" + strings.Join(parts, ", ") + "]"
	case map[string]any:
		for _, key := range slices.SortedFunc(maps.Keys(v), func(a, b string) int { return cmp.Or(len(a)-len(b), strings.Compare(a, b)) }) {
			parts = append(parts, printJSON(key)+": "+printJSON(v[key]))
		}
		return "{" + strings.Join(parts, ", ") + "}"
	}
	return fmt.Sprint(v)
}

// typeOfJSON is what jsonb_typeof says.
func typeOfJSON(v any) string {
	switch v.(type) {
	case string:
		return "string"
	case float64:
		return "number"
	case bool:
		return "boolean"
	case []any:
		return "array"
	case map[string]any:
		return "object"
	}
	return "null"
}

var jsonOrder = []string{"null", "string", "number", "boolean", "array", "object"}

func compareJSON(a, b any, compareText func(a, b datum) int) int {
	if c := slices.Index(jsonOrder, typeOfJSON(a)) - slices.Index(jsonOrder, typeOfJSON(b)); c != 0 {
		return c
	}
	switch a := a.(type) {
	case string:
		b, _ := b.(string)
		return compareText(textDatum(a), textDatum(b))
	case float64:
		b, _ := b.(float64)
		return cmp.Compare(a, b)
	}
	return strings.Compare(printJSON(a), printJSON(b))
}

// jsonAt follows keys and positions.
func jsonAt(v any, path ...string) datum {
	for _, step := range path {
		found := false
		switch container := v.(type) {
		case map[string]any:
			v, found = container[step]
		case []any:
			i, err := strconv.Atoi(step)
			if i < 0 {
				i += len(container)
			}
			if found = err == nil && 0 <= i && i < len(container); found {
				v = container[i]
			}
		}
		if !found {
			return datum{}
		}
	}
	return datum{valid: true, json: v}
}

// jsonText is what ->> makes of what -> gives.
func jsonText(d datum) datum {
	if s, ok := d.json.(string); ok {
		return textDatum(s)
	}
	if d.json == nil {
		return datum{}
	}
	return textDatum(printJSON(d.json))
}

// jsonContains is the operator @>.
func jsonContains(a, b any) bool {
	switch a := a.(type) {
	case map[string]any:
		wanted, ok := b.(map[string]any)
		for key, v := range wanted {
			have, found := a[key]
			ok = ok && found && typeOfJSON(have) == typeOfJSON(v) && jsonContains(have, v)
		}
		return ok
	case []any:
		wanted, ok := b.([]any)
		if !ok {
			wanted = []any{b}
		}
		return !slices.ContainsFunc(wanted, func(v any) bool {
			return !slices.ContainsFunc(a, func(have any) bool { return typeOfJSON(have) == typeOfJSON(v) && jsonContains(have, v) })
		})
	}
	return reflect.DeepEqual(a, b)
}

// jsonHas is the operator ?.
func jsonHas(v any, key string) bool {
	if object, ok := v.(map[string]any); ok {
		_, found := object[key]
		return found
	}
	return jsonContains(v, key)
}
