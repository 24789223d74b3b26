using System.Text.Json;
using Iklpd.CSharp;
using static Iklpd.CSharp.Parameter;

namespace Iklpd.Bench;

/// <summary>Five ordinary models, each with the vectorised densities or in scalar loops alone.</summary>
internal static class EverydayModels
{
    public static Target Create(string name, JsonElement data, bool inLoops)
    {
        T Read<T>(string key) => data.GetProperty(key).Deserialize<T>()!;
        return name switch
        {
            "logit" => Logit(Read<double[][]>("X"), Read<int[]>("y"), inLoops),
            "ode" => Epidemic(Read<int[]>("y")),
            "radon" => Radon(Read<int[]>("county"), Read<double[]>("x"), Read<double[]>("y"), inLoops),
            "sv" => Volatility(Read<double[]>("y"), inLoops),
            _ => Walk(Read<double[]>("y"), inLoops),
        };
    }

    private static Real HalfNormal(Real x, double sd) => LogDensity.Normal(x, 0, sd) + Math.Log(2);

    private static Real Sum(int count, Func<int, Real> term)
    {
        Real total = 0;
        for (int i = 0; i < count; i++)
            total += term(i);
        return total;
    }

    private static Real Standard(Real[] z, bool inLoops) =>
        inLoops ? Sum(z.Length, k => LogDensity.Normal(z[k], 0, 1)) : LogDensities.Normal(z, 0, 1);

    private static Target Logit(double[][] x, int[] y, bool inLoops)
    {
        DataMatrix design = new(x);
        return Target.FromModel([Vector("b", x[0].Length, Constraint.Real)], p =>
        {
            Real[] b = p.Vector("b");
            return inLoops
                ? Sum(b.Length, k => LogDensity.Normal(b[k], 0, 2.5))
                    + Sum(y.Length, i => LogDensity.BernoulliLogit(y[i], Real.Dot(x[i], b)))
                : LogDensities.Normal(b, 0, 2.5) + LogDensities.BernoulliLogit(y, design.Times(b));
        });
    }

    private static Target Epidemic(int[] y) =>
        Target.FromModel([Scalar("beta", Constraint.Positive), Scalar("gamma", Constraint.Positive)], p =>
        {
            const double H = 0.25;
            (Real beta, Real gamma, Real s, Real i) = (p["beta"], p["gamma"], 762, 1);
            (Real Infected, Real Net) Rates(Real susceptible, Real ill) =>
                beta * susceptible * ill / 763 is var infected ? (infected, infected - gamma * ill) : default;
            Real total = LogDensity.LogNormal(beta, 0, 1) + LogDensity.LogNormal(gamma, -1, 1);
            foreach (int count in y)
            {
                for (int k = 0; k < 4; k++)
                {
                    (Real f1, Real b1) = Rates(s, i);
                    (Real f2, Real b2) = Rates(s - H / 2 * f1, i + H / 2 * b1);
                    (Real f3, Real b3) = Rates(s - H / 2 * f2, i + H / 2 * b2);
                    (Real f4, Real b4) = Rates(s - H * f3, i + H * b3);
                    (s, i) = (s - H / 6 * (f1 + 2 * f2 + 2 * f3 + f4), i + H / 6 * (b1 + 2 * b2 + 2 * b3 + b4));
                }
                total += LogDensity.Poisson(count, i);
            }
            return total;
        });

    private static Target Radon(int[] county, double[] x, double[] y, bool inLoops) =>
        Target.FromModel(
            [
                Scalar("mu", Constraint.Real),
                Scalar("beta", Constraint.Real),
                Scalar("sa", Constraint.Positive),
                Scalar("sy", Constraint.Positive),
                Vector("z", 85, Constraint.Real),
            ],
            p =>
            {
                (Real mu, Real beta, Real sa, Real sy, Real[] z) = (
                    p["mu"],
                    p["beta"],
                    p["sa"],
                    p["sy"],
                    p.Vector("z")
                );
                Real[] a = Array.ConvertAll(z, own => mu + sa * own),
                    means = new Real[y.Length];
                for (int i = 0; i < y.Length; i++)
                    means[i] = a[county[i] - 1] + beta * x[i];
                return LogDensity.Normal(mu, 0, 5)
                    + LogDensity.Normal(beta, 0, 5)
                    + HalfNormal(sa, 1)
                    + HalfNormal(sy, 1)
                    + Standard(z, inLoops)
                    + (
                        inLoops
                            ? Sum(y.Length, i => LogDensity.Normal(y[i], means[i], sy))
                            : LogDensities.Normal(y, means, sy)
                    );
            }
        );

    private static Target Volatility(double[] y, bool inLoops) =>
        Target.FromModel(
            [
                Scalar("mu", Constraint.Real),
                Scalar("phi", Constraint.Interval(-1, 1)),
                Scalar("sigma", Constraint.Positive),
                Vector("z", y.Length, Constraint.Real),
            ],
            p =>
            {
                (Real mu, Real phi, Real sigma, Real[] z) = (p["mu"], p["phi"], p["sigma"], p.Vector("z"));
                (Real[] sds, Real h) = (new Real[y.Length], sigma * z[0] / Real.Sqrt(1 - phi * phi));
                for (int t = 0; t < y.Length; t++)
                {
                    h = t == 0 ? h : phi * h + sigma * z[t];
                    sds[t] = Real.Exp((mu + h) / 2);
                }
                return LogDensity.Normal(mu, 0, 5)
                    + LogDensity.Beta((phi + 1) / 2, 20, 1.5)
                    + HalfNormal(sigma, 1)
                    + Standard(z, inLoops)
                    + (
                        inLoops
                            ? Sum(y.Length, t => LogDensity.Normal(y[t], 0, sds[t]))
                            : LogDensities.Normal(y, 0, sds)
                    );
            }
        );

    private static Target Walk(double[] y, bool inLoops) =>
        Target.FromModel(
            [
                Scalar("q", Constraint.Positive),
                Scalar("r", Constraint.Positive),
                Vector("x", y.Length, Constraint.Real),
            ],
            p =>
            {
                (Real q, Real r, Real[] x) = (p["q"], p["r"], p.Vector("x"));
                return HalfNormal(q, 1)
                    + HalfNormal(r, 2)
                    + LogDensity.Normal(x[0], 0, 5)
                    + (
                        inLoops
                            ? Sum(y.Length - 1, t => LogDensity.Normal(x[t + 1], x[t], q))
                                + Sum(y.Length, t => LogDensity.Normal(y[t], x[t], r))
                            : LogDensities.Normal(x[1..], x[..^1], q) + LogDensities.Normal(y, x, r)
                    );
            }
        );
}
