package setup

import (
	_ "embed"
	"path/filepath"
	"strings"
	"text/template"

	"github.com/BurntSushi/toml"

	"ldapd/internal/common/directory"
)

//go:embed ldapd.toml.tmpl
var configTemplate string

// quote writes a TOML string, in the form with the fewest escapes.
func quote(text string) (string, error) {
	quoted, err := toml.Marshal(text)
	if strings.ContainsAny(text, `"\`) && !strings.ContainsFunc(text, func(r rune) bool { return r == '\'' || r < ' ' || r == 0x7f }) {
		return "'" + text + "'", nil
	}
	return strings.TrimSpace(string(quoted)), err
}

func render(o Options, f *findings) (string, error) {
	layout, err := template.New("").Funcs(template.FuncMap{"quote": quote, "path": o.fromConfig}).Parse(configTemplate)
	if err != nil {
		return "", err
	}
	if o.savesPassword() {
		o.PasswordFile = o.savedPasswordPath()
	}
	var text strings.Builder
	err = layout.Execute(&text, struct {
		Options
		Habits                              habits
		Example                             example
		Product                             *directory.Product
		UserBase, Filter, Active, GroupBase string
	}{o, f.habits, f.example, f.profile.Product, f.userBase.String(), f.filter, f.active(), f.groupBase.String()})
	return text.String(), err
}

// active returns users.active, or "" if the server keeps no locks or hides them.
func (f *findings) active() string {
	if f.unmetFilter != "" || f.enabledOnly() == "" {
		return ""
	}
	return f.profile.EnabledOnly
}

// enabledOnly returns the filter without disabled accounts, or "" if the server has no such thing.
func (f *findings) enabledOnly() string {
	if f.profile.EnabledOnly == "" {
		return ""
	}
	for term := range directory.MustFilter(f.profile.EnabledOnly).Terms() {
		if f.profile.Schema.Assertion(term) == nil { // slapd without ppolicy
			return ""
		}
	}
	terms := f.filter
	if inner, isAnd := strings.CutPrefix(terms, "(&"); isAnd {
		terms = strings.TrimSuffix(inner, ")")
	}
	return "(&" + terms + f.profile.EnabledOnly + ")"
}

// fromConfig turns a path from the command line into one that means the same in the file.
func (o Options) fromConfig(path string) (string, error) {
	folder, err := filepath.Abs(filepath.Dir(o.Path))
	if err != nil {
		return "", err
	}
	if path, err = filepath.Abs(path); err != nil {
		return "", err
	}
	if relative, err := filepath.Rel(folder, path); err == nil && filepath.IsLocal(relative) {
		return relative, nil
	}
	return path, nil
}
