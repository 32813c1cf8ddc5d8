package report

import (
	"errors"
	"io"
	"strings"

	"ldapd/internal/common/terminal"
	"ldapd/internal/config"
	"ldapd/internal/index/inspect"
)

// errShown fails a command whose report already says why.
var errShown = errors.New("the report has errors")

// Findings are the errors and warnings that come with a result.
type Findings struct {
	Errors   []*config.Fault `json:"errors"`
	Warnings []*config.Fault `json:"warnings"`
}

func findingsOf(problems []inspect.Problem, failure error, warnings ...*config.Fault) Findings {
	grave, mild := []error{failure}, []error{}
	for _, warning := range warnings {
		mild = append(mild, warning)
	}
	for _, problem := range problems {
		if problem.Warning {
			mild = append(mild, problem.Fault)
		} else {
			grave = append(grave, problem.Fault)
		}
	}
	return Findings{faultsIn(grave), faultsIn(mild)}
}

// faultsIn never returns nil, which JSON would show as null.
func faultsIn(errs []error) []*config.Fault {
	return append([]*config.Fault{}, config.Faults(errors.Join(errs...))...)
}

func (f Findings) print(out io.Writer) {
	p := terminal.NewPrinter(out)
	for _, warning := range f.Warnings {
		printFault(p, terminal.Yellow.Of("warning: "), warning)
	}
	for _, fault := range f.Errors {
		printFault(p, terminal.Red.Of("error: "), fault)
	}
	if len(f.Errors) > 1 {
		p.Line(terminal.Bold.Of("%s", terminal.Count(len(f.Errors), "error")))
	}
	_ = p.Flush() // there is nowhere left to report this
}

func printFault(p *terminal.Printer, label terminal.Span, fault *config.Fault) {
	for line := range strings.SplitSeq(strings.TrimSuffix(fault.Detail(), "\n"), "\n") {
		p.Line(label, terminal.Span{Text: line})
		label = terminal.Span{}
	}
}

// PrintError shows why a command failed.
func PrintError(out io.Writer, err error) {
	if !errors.Is(err, errShown) {
		findingsOf(nil, err).print(out)
	}
}
