package web

import (
	"net/http"
	"slices"
	"strconv"
	"strings"
)

// search gathers one page of what holds every word that a request asks for.
type search struct {
	words    []string
	state    string // that a row must be in; any if empty
	skip     int
	pageSize int
	total    int
	rows     []object
}

// newSearch reads a request, which may ask for a smaller page than the largest.
func newSearch(r *http.Request, largestPage int) *search {
	s := &search{words: strings.Fields(strings.ToLower(r.FormValue("search"))), state: r.FormValue("state"), pageSize: largestPage}
	s.skip, _ = strconv.Atoi(r.FormValue("skip")) // the first page by default
	if size, _ := strconv.Atoi(r.FormValue("size")); size > 0 {
		s.pageSize = min(size, largestPage)
	}
	return s
}

// wants reports whether something in these states may be offered.
func (s *search) wants(states ...string) bool {
	return s.state == "" || slices.Contains(states, s.state)
}

// offer counts something if its texts match, and reports whether it belongs on the page.
func (s *search) offer(texts ...string) bool {
	if len(s.words) > 0 {
		text := strings.ToLower(strings.Join(texts, " "))
		if slices.ContainsFunc(s.words, func(word string) bool { return !strings.Contains(text, word) }) {
			return false
		}
	}
	s.total++
	return s.total > s.skip && len(s.rows) < s.pageSize
}

func (s *search) page() object {
	return object{"rows": s.rows, "total": s.total, "pageSize": s.pageSize}
}
