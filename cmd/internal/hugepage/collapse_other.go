//go:build !linux

package hugepage

import "context"

func available() bool { return false }

func collapseAll(context.Context) {}
