// Notices prints the notices of others that go with a swarf binary:
//
//	go run ./cmd/internal/notices linux/arm64
//
// They are the licence, notice and patent files of Go and of each linked package, and
// the copyright comments of embedded files. It fails where one is missing.
package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
)

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "notices:", err)
		os.Exit(1)
	}
}

func run(args []string) error {
	if len(args) != 1 {
		return errors.New("name one platform, such as linux/amd64")
	}
	packages, err := linkedPackages(args[0])
	if err != nil {
		return err
	}
	notices, err := collect(packages)
	if err != nil {
		return err
	}
	var out strings.Builder
	fmt.Fprintf(&out, "swarf for %s holds the work of others, under the terms below.\n", args[0])
	fmt.Fprintln(&out, "These are not the terms of swarf itself. Its time zones are IANA's, in the public domain.")
	rule := strings.Repeat("=", 78)
	for _, n := range notices {
		fmt.Fprintf(&out, "\n%s\n%s\n%s\n\n%s\n", rule, n.title, rule, n.text)
	}
	_, err = os.Stdout.WriteString(out.String())
	return err
}

// goPackage is part of what "go list" prints.
type goPackage struct {
	Dir        string
	Standard   bool
	Module     *module
	EmbedFiles []string
}

type module struct {
	Path, Version, Dir string
	Main               bool
}

func linkedPackages(platform string) (packages []goPackage, err error) {
	goos, goarch, _ := strings.Cut(platform, "/")
	list := exec.Command("go", "list", "-deps", "-json=Dir,Standard,Module,EmbedFiles", "swarf/cmd/swarf")
	list.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+goos, "GOARCH="+goarch)
	list.Stderr = os.Stderr
	listed, err := list.Output()
	if err != nil {
		return nil, fmt.Errorf("go list: %w", err)
	}
	goroot, err := exec.Command("go", "env", "GOROOT").Output()
	if err != nil {
		return nil, fmt.Errorf("go env: %w", err)
	}
	for decoder := json.NewDecoder(bytes.NewReader(listed)); decoder.More(); {
		var p goPackage
		if err := decoder.Decode(&p); err != nil {
			return nil, fmt.Errorf("go list: %w", err)
		}
		if p.Standard {
			p.Module = &module{Path: "Go", Version: runtime.Version(), Dir: strings.TrimSpace(string(goroot))}
		}
		packages = append(packages, p)
	}
	return packages, nil
}
