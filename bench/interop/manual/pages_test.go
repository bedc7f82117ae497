//go:build interop

package manual

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"swarf/bench/fixture"
)

// wordLimit keeps the manual short enough to be read through.
const wordLimit = 23_000

// readManual returns the text of every page, by its path.
func readManual(t *testing.T) map[string]string {
	pages := map[string]string{}
	for _, pattern := range []string{"*.md", "docs/*.md", "docs/*/*.md"} {
		paths, err := filepath.Glob(fixture.Path(t, pattern))
		if err != nil || len(paths) == 0 {
			t.Fatalf("%s: no pages, %v", pattern, err)
		}
		for _, path := range paths {
			text, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			pages[path] = string(text)
		}
	}
	return pages
}

// anchors returns what GitHub makes of a page's headings.
func anchors(text string) (names []string) {
	punctuation := regexp.MustCompile(`[^\pL\pN _-]`)
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(text, -1) {
		words := punctuation.ReplaceAllString(strings.ToLower(heading[1]), "")
		names = append(names, strings.ReplaceAll(words, " ", "-"))
	}
	return names
}

func TestEveryLinkLeadsSomewhere(t *testing.T) {
	pages := readManual(t)
	link := regexp.MustCompile(`\]\(([^):#]*)#?([^):]*)\)`)
	for path, text := range pages {
		for _, match := range link.FindAllStringSubmatch(text, -1) {
			target := path
			if file := match[1]; file != "" {
				target = filepath.Join(filepath.Dir(path), file)
			}
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", path, err)
			}
			if anchor := match[2]; anchor != "" && !slices.Contains(anchors(pages[target]), anchor) {
				t.Errorf("%s: %s has no heading %s", path, target, anchor)
			}
		}
	}
}

func TestTheManualIsShort(t *testing.T) {
	words := 0
	for _, text := range readManual(t) {
		words += len(strings.Fields(text))
	}
	if words > wordLimit {
		t.Errorf("the manual has %d words, of %d at most", words, wordLimit)
	}
}
