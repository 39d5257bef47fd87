package config

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/pgsumrdf/pgsumrdf/internal/text/suggest"
	"github.com/pgsumrdf/pgsumrdf/internal/text/textfile"
)

// maxBytes is room for tens of thousands of tables, each with an entry of its own.
const maxBytes = 4 << 20

// Load reads and checks a config file.
func Load(path string) (*Config, error) {
	text, err := textfile.ReadFile(path, maxBytes)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("there is no config file %s; name one with --config, or write one with pgsumrdf init", path)
	}
	if errors.Is(err, textfile.ErrTooLong) {
		return nil, fmt.Errorf("%s is longer than %d MiB, the limit for a config; is it the right file?", path, maxBytes>>20)
	}
	if err != nil {
		return nil, err
	}
	return Parse(path, text)
}

// Parse is [Load] for text in memory. Errors name path, and relative paths start at its folder.
func Parse(path string, text []byte) (*Config, error) {
	c := Default()
	if err := toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(c); err != nil {
		return nil, explain(path, text, err)
	}
	c.source = newSource(path, text)
	if err := c.check(); err != nil {
		return nil, err
	}
	return c, nil
}

// Path is the file that the config came from.
func (c *Config) Path() string { return c.source.file() }

// Errorf makes an error that starts with the file and line of a key such as "log.path".
func (c *Config) Errorf(key, format string, args ...any) error {
	return Place{c.source, key}.Errorf("", format, args...)
}

// resolve makes a relative path start at the config file's folder.
func (c *Config) resolve(path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(filepath.Dir(c.Path()), path)
}

var typeMismatch = regexp.MustCompile(`cannot (decode|store) (a )?(TOML )?(.+?) in(to)? `)

// explain rewords a decoding error. It quotes no value, which might be a password.
func explain(path string, text []byte, err error) error {
	if strict, ok := errors.AsType[*toml.StrictMissingError](err); ok {
		line, _ := strict.Errors[0].Position()
		return fmt.Errorf("%s:%d: %s", path, line, unknownKey(strict.Errors[0].Key()))
	}
	decode, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return fmt.Errorf("%s: %s", path, strings.TrimPrefix(err.Error(), "toml: "))
	}
	line, _ := decode.Position()
	message := strings.TrimPrefix(decode.Error(), "toml: ")
	key := strings.Join(decode.Key(), ".")
	lines := strings.Split(string(text), "\n")
	switch t, known := knownKeys()[key]; {
	case known && typeMismatch.MatchString(message):
		message = key + " must be " + describe(key, t)
	case line <= len(lines) && strings.ContainsAny(lines[line-1], "\u00A0\u202F\u200B\u3000"):
		message = "the line has a no-break or other special space; retype its spaces"
	case line <= len(lines) && strings.ContainsAny(lines[line-1], "“”‘’"):
		message += `; replace the curly quotes with "`
	case line <= len(lines) && unquotedValue.MatchString(lines[line-1]):
		message += `; text needs quotes, as in key = "value"`
	}
	return fmt.Errorf("%s:%d: %s", path, line, message)
}

var unquotedValue = regexp.MustCompile(`^[^="']*=\s*[^\s"'\[{]`)

func describe(key string, t reflect.Type) string {
	switch kind := t.Kind(); {
	case kind == reflect.Slice && t.Elem().Kind() == reflect.Struct:
		return "written as [[" + key + "]]"
	case kind == reflect.Slice:
		return "a list in square brackets"
	case kind == reflect.Bool:
		return "true or false"
	case kind == reflect.Int, kind == reflect.Int64 && t.Name() == "int64":
		return "a whole number, without quotes"
	case kind == reflect.Float64:
		return "a number, without quotes"
	case kind == reflect.Struct && t.NumField() > 1:
		return "written as [" + key + "]"
	}
	return "text in quotes"
}

// unknownKey names the key that was probably meant, in this table or in another.
func unknownKey(key toml.Key) string {
	known := knownKeys()
	for len(key) > 1 && known[strings.Join(key[:len(key)-1], ".")] == nil {
		key = key[:len(key)-1]
	}
	table, name := strings.Join(key[:len(key)-1], "."), key[len(key)-1]
	var siblings []string
	home := ""
	for full := range known {
		dot := strings.LastIndexByte(full, '.')
		switch parent := full[:max(dot, 0)]; {
		case parent == table:
			siblings = append(siblings, full[dot+1:])
		case full[dot+1:] == name && (home == "" || len(full) < len(home) || len(full) == len(home) && full < home):
			home = full
		}
	}
	message := fmt.Sprintf("unknown key %q", strings.Join(key, "."))
	switch closest := suggest.Closest(name, siblings); {
	case home == name:
		return message + "; it belongs at the top of the file, before any [section]"
	case home != "":
		return fmt.Sprintf("%s; did you mean %q?", message, home)
	case closest != "":
		return fmt.Sprintf("%s; did you mean %q?", message, closest)
	}
	return message + "; config.example.toml lists every key"
}

// knownKeys maps each dotted key to the type of its value.
func knownKeys() map[string]reflect.Type {
	keys := map[string]reflect.Type{}
	var walk func(prefix string, t reflect.Type)
	walk = func(prefix string, t reflect.Type) {
		for t.Kind() == reflect.Slice || t.Kind() == reflect.Pointer {
			t = t.Elem()
		}
		if t.Kind() != reflect.Struct {
			return
		}
		for _, field := range reflect.VisibleFields(t) {
			if name, _, _ := strings.Cut(field.Tag.Get("toml"), ","); name != "" && name != "-" {
				keys[prefix+name] = field.Type
				walk(prefix+name+".", field.Type)
			}
		}
	}
	walk("", reflect.TypeFor[Config]())
	return keys
}
