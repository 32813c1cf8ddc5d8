package ad

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/admin/memory"
	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/config"
	"ldapd/internal/serve/server"
)

// The defaults of Windows, which Samba does not have.
const maxPageSize, maxValRange = 1000, 1500

// windows gives a directory in memory the limits that Microsoft documents.
type windows struct{ *memory.Session }

func startWindows(t *testing.T, entries []*directory.Entry) (url string) {
	t.Helper()
	data := memory.New(entries)
	s, err := server.Start(server.Options{
		Server: config.Server{Listen: []string{"ldap://127.0.0.1:0"}}, Limits: config.Default().Limits,
		Open: func(string) server.Session { return windows{data.Open()} },
	})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.Shutdown(context.Background())) })
	return s.URLs()[0]
}

func (w windows) Search(ctx context.Context, search *wire.Search, sink wire.Sink) (wire.Result, error) {
	if control, paged := search.Controls.Find(wire.OIDPaging); paged {
		page, _ := wire.DecodePage(control)
		page.Size = min(page.Size, maxPageSize)
		search.Controls = wire.Controls{page.Control(false)}
	} else if search.SizeLimit == 0 || search.SizeLimit > maxPageSize {
		search.SizeLimit = maxPageSize
	}
	starts := map[string]int{}
	for i, description := range search.Attributes {
		if name, span, ranged := strings.Cut(strings.ToLower(description), ";range="); ranged {
			var first int
			_, _ = fmt.Sscanf(span, "%d-", &first)
			search.Attributes[i], starts[name] = name, first
		}
	}
	return w.Session.Search(ctx, search, wire.EntryFunc(func(encoded wire.Entry) error {
		entry, err := encoded.Decode()
		if err != nil {
			return err
		}
		if entry.DN.IsRoot() {
			entry.Add("supportedCapabilities", "1.2.840.113556.1.4.800")
			entry.Add("defaultNamingContext", suffix)
		}
		if !entry.Has("objectClass", "subschema") {
			cutRanges(entry, starts)
		}
		return sink.Entry(wire.EncodeEntry(entry))
	}))
}

func cutRanges(entry *directory.Entry, starts map[string]int) {
	for i, a := range slices.Clone(entry.Attributes) {
		first, asked := starts[strings.ToLower(a.Name)]
		if !asked && len(a.Values) <= maxValRange {
			continue
		}
		values, last := a.Values[first:], "*"
		if len(values) > maxValRange {
			values, last = values[:maxValRange], fmt.Sprint(first+maxValRange-1)
		}
		entry.Attributes[i] = directory.Attribute{Name: fmt.Sprintf("%s;range=%d-%s", a.Name, first, last), Values: values}
		if !asked {
			entry.Attributes = append(entry.Attributes, directory.Attribute{Name: a.Name})
		}
	}
}
