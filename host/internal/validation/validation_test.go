package validation_test

import (
	"slices"
	"testing"

	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/solvertest"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/validation"
)

func TestRandomFoldsShareEachClassEvenly(t *testing.T) {
	in := solvertest.Lasso(1, 103, 3, backend.Logistic)
	j, d := solvertest.Checked(t, in)
	folds, err := validation.Random(j, d, 4, 9)
	if err != nil {
		t.Fatal(err)
	}
	sizes, positives := make([]int, 4), make([]int, 4)
	for i, fold := range folds.PartOf {
		sizes[fold]++
		positives[fold] += int(max(in.B[i], 0))
	}
	if slices.Max(sizes)-slices.Min(sizes) > 1 || slices.Max(positives)-slices.Min(positives) > 1 {
		t.Errorf("the folds have %v rows, and %v positives", sizes, positives)
	}
}

func TestNumberedFoldsIgnoreRowsWithoutWeight(t *testing.T) {
	in := solvertest.Lasso(1, 5, 3, backend.Squared)
	in.Weights = []float64{1, 1, 1, 1, 0}
	j, d := solvertest.Checked(t, in)
	folds, err := validation.Numbered(j, d, []int{30, -2, 30, 7, 8})
	if err != nil || folds.Parts != 3 || !slices.Equal(folds.PartOf[:4], []int{2, 0, 2, 1}) {
		t.Errorf("%+v, %v", folds, err)
	}
}

func TestTheRulesChooseFromTheCurve(t *testing.T) {
	curve := validation.NewCurve([][]float64{{9, 3.5, 2, 4}, {9, 3.5, 4, 4}}, 4)
	solvertest.NearAll(t, "the standard errors", curve.StdError, []float64{0, 0, 1, 0}, 1e-15)
	if curve.Least() != 2 || curve.WithinOneError() != 1 {
		t.Errorf("the rules chose %d and %d", curve.Least(), curve.WithinOneError())
	}
	if none := validation.NewCurve(nil, 3); none.WithinOneError() != 0 {
		t.Errorf("with no fold the choice is %d", none.WithinOneError())
	}
}
