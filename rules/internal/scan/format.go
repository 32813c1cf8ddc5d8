package scan

import (
	"strings"

	"ldapd/rules/internal/tree"
)

// Literal writes a constant so that String, Number or Constant reads it back.
func (q Quoting) Literal(value tree.Literal) string {
	switch value.Kind {
	case tree.String:
		return q.Format(value.Text)
	case tree.Null:
		return "null"
	}
	return value.Text
}

// Join writes values with a separator between them.
func Join(values []tree.Operand, separator string, write func(tree.Operand) string) string {
	parts := make([]string, len(values))
	for i, value := range values {
		parts[i] = write(value)
	}
	return strings.Join(parts, separator)
}
