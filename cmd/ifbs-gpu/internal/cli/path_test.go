package cli

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/ifbs-gpu/ifbs-gpu/cmd/ifbs-gpu/internal/clitest"
)

func TestPathPointsEqualSolves(t *testing.T) {
	tableWorkspace(t)
	const flags = regression + "--intercept --json --tol 1e-10 "
	r := invoke("path"+flags+"--count 4 --min-ratio 0.001 -o path.csv -o path.npy").JSON(t, 0).Is("status", "converged").Is("path.0.nonzeros", 0)
	for k, point := range r.List("path") {
		point.Near("rho", r.Number("rho_max")*math.Pow10(-k), 1e-12)
		alone := invoke(fmt.Sprint("solve", flags, "--rho ", point.Number("rho"))).JSON(t, 0)
		point.Near("objective", alone.Number("objective"), 1e-9).Is("nonzeros", alone.At("nonzeros"))
	}
	if rows := readCSV(t, "path.csv"); len(r.List("path")) != 4 || len(rows[0]) != 5 {
		t.Errorf("want 4 points, got %v", rows)
	}
	invoke("path"+flags+"--alpha 0.1,2 --alpha 0.5").JSON(t, 0).Near("path.0.rho", 160, 1e-15).Near("path.1.rho", 40, 1e-15).Near("path.2.alpha", 0.1, 1e-15)
	invoke("path"+flags+"--count 4 --method ista --max-iter 2").JSON(t, exitLimit).Is("status", "max-iter").Is("path.0.status", "converged")
	for _, command := range []string{"path", "cv"} {
		invoke(command+flags+"--timeout 1ns -o late.csv --plot late.svg").JSON(t, exitLimit).Is("status", "timeout")
		invoke(command+regression+"--timeout 1ns").Want(t, exitLimit, "timeout")
	}
}

// Each fold's loss is found again by solve on the other rows and predict on its own.
func TestCrossValidationEqualsSolveAndPredict(t *testing.T) {
	rows := clitest.TableRows(60)
	clitest.Workspace(t, map[string]string{
		"table.csv": clitest.Table(60), "folds.csv": strings.Repeat("7\n", 25) + strings.Repeat("3\n", 35),
		"first.csv": clitest.TableHeader + strings.Join(rows[:25], ""), "second.csv": clitest.TableHeader + strings.Join(rows[25:], ""),
	})
	for data, score := range map[string]string{regression: "scores.mse", classification: "scores.log_loss"} {
		flags := data + "--intercept --standardize --json --tol 1e-12 --alpha 0.05"
		var mean float64
		for _, split := range [][2]string{{"first", "second"}, {"second", "first"}} {
			invoke("solve"+strings.Replace(flags, "table", split[0], 1)+" -o m.json").Want(t, 0)
			mean += invoke("predict m.json --json "+split[1]+".csv").JSON(t, 0).Number(score) / 2
		}
		invoke("cv"+flags+",5 --fold-ids folds.csv").JSON(t, 0).Is("folds", 2).Is("best.index", 1).Near("best.mean_loss", mean, 1e-5).Near("path.1.mean_loss", mean, 1e-5)
	}
}

func TestCrossValidationSeedsAndRules(t *testing.T) {
	tableWorkspace(t)
	const line = "cv" + regression + "--intercept --count 30 --folds 4 --json "
	least := invoke(line+"--seed 1").JSON(t, 0).Is("folds", 4)
	invoke(line+"--seed 1").JSON(t, 0).Is("best.mean_loss", least.At("best.mean_loss"))
	if invoke(line+"--seed 2").JSON(t, 0).Number("best.mean_loss") == least.Number("best.mean_loss") {
		t.Error("the seed changed nothing")
	}
	simple := invoke(line+"--seed 1 --rule 1se").JSON(t, 0)
	if simple.Number("best.rho") <= least.Number("best.rho") || simple.Number("best.mean_loss") > least.Number("best.mean_loss")+least.Number("best.std_error") {
		t.Errorf("1se chose %v, and min %v", simple.At("best"), least.At("best"))
	}
	invoke("cv"+regression+"--intercept --min-ratio 0.5").Want(t, 0, "← chosen", "hint: ", "--min-ratio")
}

func TestTheAdaptiveGridAndTheFoldsTolerance(t *testing.T) {
	tableWorkspace(t)
	points := func(line string) int {
		return len(invoke(line+" --json").JSON(t, 0).Is("status", "converged").At("path").([]any))
	}
	const noisy, quickly = "cv" + regression + "--intercept", " --adaptive-grid --fold-tol 1e-3"
	least := invoke(noisy+" --json").JSON(t, 0).Number("best.mean_loss")
	invoke(noisy+quickly+" --json").JSON(t, 0).Near("best.mean_loss", least, 0.005)
	if stopped, extended := points(noisy+quickly), points("cv --example"+quickly); stopped >= 100 || extended <= 100 {
		t.Errorf("the grid has %d points on noisy data, and %d without noise", stopped, extended)
	}
	invoke(noisy+" --fold-tol -1").Want(t, 2, "--fold-tol")
}

func TestPredict(t *testing.T) {
	tableWorkspace(t)
	fit := invoke("solve"+regression+"--intercept --rho 0.01 --json -o m.json").JSON(t, 0)
	clitest.Write(t, "new.csv", "f,e,d,c,b,a\n0,0,0,0,0,0\n0,0,0,0,,1\n0,0,0,0,0,2\n")
	r := invoke("predict m.json new.csv --skip-missing --json").JSON(t, 0).Is("values.1", nil).Is("skipped_rows", 1)
	r.Near("values.0", fit.Number("intercept"), 1e-15).Near("values.2", fit.Number("intercept")+2*fit.Number("coefficients.0.value"), 1e-14)

	printed := invoke("predict m.json table.csv").Want(t, 0, "r2 0.9")
	invoke("predict m.json table.csv -o p.csv -o p.npy").Want(t, 0, "rmse", "wrote")
	if printed.Stdout != clitest.Read(t, "p.csv") || len(readCSV(t, "p.csv")) != 81 {
		t.Errorf("standard output is not the file: %v", printed)
	}

	clitest.Write(t, "short.csv", "b,c,d,e,f\n1,2,3,4,5\n")
	invoke("predict m.json short.csv").Refused(t, exitFailure, "short.csv", `"a"`)
	invoke("predict table.csv table.csv").Refused(t, exitFailure, "table.csv")

	invoke("solve"+classification+"--intercept -o m.json").Want(t, 0, "+1 is low")
	clitest.Write(t, "new.csv", "a,b,c,d,e,f\n9,0,0,0,0,0\n-9,0,0,0,0,0\n")
	invoke("predict m.json new.csv --json").JSON(t, 0).Is("labels", "[high low]").Near("probabilities.1", 1, 0.01)
}

func TestOneHotModelPredictsFromText(t *testing.T) {
	clitest.Workspace(t, map[string]string{"train.csv": "town,y\nrome,1\noslo,5\nrome,1\nlima,9\noslo,5\n", "new.csv": "town\nlima\nrome\n"})
	invoke("solve train.csv --target y --one-hot --no-row-names --rho 1e-6 -o m.json").Want(t, 0)
	invoke("predict m.json new.csv --json").JSON(t, 0).Near("values.0", 9, 1e-5).Near("values.1", 1, 1e-5)
}

func TestOneHotTakesListedColumnsOfNumbers(t *testing.T) {
	clitest.Workspace(t, map[string]string{"train.csv": "zip,size,y\n10,1,1\n20,1,5\n10,2,2\n30,1,3\n20,3,7\n"})
	invoke("solve train.csv --target y --one-hot=zip --json").JSON(t, 0).Is("columns", 4)
}
