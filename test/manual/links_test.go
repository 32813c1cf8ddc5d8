package manual

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

var (
	project     = os.DirFS("../..")
	fencedBlock = regexp.MustCompile("(?ms)^```.*?^```$")
	link        = regexp.MustCompile(`\]\(([^):\s]+)\)`) // without a colon, so within the project
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	punctuation = regexp.MustCompile(`[^\pL\pN _-]`)
)

// readPages returns the text of each page, by path.
func readPages(t *testing.T) map[string]string {
	pages := map[string]string{}
	for _, root := range []string{"README.md", "CHANGELOG.md", "docs"} {
		require.NoError(t, fs.WalkDir(project, root, func(name string, _ fs.DirEntry, err error) error {
			if err != nil || path.Ext(name) != ".md" {
				return err
			}
			text, err := fs.ReadFile(project, name)
			pages[name] = string(text)
			return err
		}))
	}
	return pages
}

func prose(text string) string { return fencedBlock.ReplaceAllString(text, "") }

type target struct{ file, anchor string }

func targets(name, text string) (all []target) {
	for _, match := range link.FindAllStringSubmatch(prose(text), -1) {
		file, anchor, _ := strings.Cut(match[1], "#")
		if file == "" {
			file = path.Base(name)
		}
		all = append(all, target{path.Join(path.Dir(name), file), anchor})
	}
	return all
}

// anchors names a page's headings as GitHub does.
func anchors(text string) (all []string) {
	for _, match := range heading.FindAllStringSubmatch(prose(text), -1) {
		all = append(all, strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-"))
	}
	return all
}

func TestEveryLinkLeadsSomewhere(t *testing.T) {
	pages := readPages(t)
	for name, text := range pages {
		for _, to := range targets(name, text) {
			if _, err := fs.Stat(project, to.file); err != nil {
				t.Errorf("%s links to %s, which does not exist", name, to.file)
			} else if to.anchor != "" && !slices.Contains(anchors(pages[to.file]), to.anchor) {
				t.Errorf("%s links to %s#%s, which is no heading", name, to.file, to.anchor)
			}
		}
	}
}

func TestEveryPageIsInATableOfContents(t *testing.T) {
	pages := readPages(t)
	listed := map[string]bool{"README.md": true}
	for name, text := range pages {
		if path.Base(name) == "README.md" {
			for _, to := range targets(name, text) {
				listed[to.file] = true
			}
		}
	}
	for name := range pages {
		if !listed[name] {
			t.Errorf("no README.md links to %s", name)
		}
	}
}
