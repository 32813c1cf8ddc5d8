// Package sheet writes CSV that is safe to open in a spreadsheet.
package sheet

import (
	"bufio"
	"encoding/csv"
	"io"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// Writer writes one sheet.
type Writer struct{ out *csv.Writer }

// Start writes the heading.
func Start(out io.Writer, columns ...string) *Writer {
	buffered := bufio.NewWriter(out)      // which the CSV writer takes for its own
	_, _ = buffered.WriteString("\uFEFF") // without it, Excel does not take the file for UTF-8
	w := &Writer{csv.NewWriter(buffered)}
	w.out.UseCRLF = true
	w.Add(columns...)
	return w
}

// Add writes a row.
func (w *Writer) Add(cells ...string) {
	for i, cell := range cells {
		cells[i] = inert(cell)
	}
	_ = w.out.Write(cells) // Close reports it
}

// Close returns the first error of any write.
func (w *Writer) Close() error {
	w.out.Flush()
	return w.out.Error()
}

// inert puts an apostrophe before a sign that could start a formula. That is at the start of the
// value, and after each separator too: a spreadsheet that splits on semicolons or tabs does not
// see the quotes around a field, and starts a cell there.
func inert(value string) string {
	var safe strings.Builder
	atStart := true
	for _, r := range value {
		if atStart && startsFormula(r) {
			safe.WriteByte('\'')
		}
		safe.WriteRune(r)
		invisible := unicode.IsSpace(r) || !unicode.IsGraphic(r) || r == '"'
		atStart = strings.ContainsRune(",;\t\r\n", r) || (atStart && invisible)
	}
	return safe.String()
}

// startsFormula knows the full-width signs too, which Excel takes for the plain ones.
func startsFormula(r rune) bool {
	return strings.ContainsAny(norm.NFKC.String(string(r)), "=+-@")
}
