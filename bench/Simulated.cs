using MathNet.Numerics.Distributions;

namespace Iklpd.Bench;

/// <summary>Data files that are drawn anew for each run.</summary>
internal static class Simulated
{
    private static readonly HashSet<string> Written = [];

    /// <summary>Fresh, unless IKLPD_SEED gives one.</summary>
    public static int Seed { get; } =
        Environment.GetEnvironmentVariable("IKLPD_SEED") is { } given
            ? int.Parse(given)
            : Random.Shared.Next(1_000_000);

    public static double Gaussian(this Random random) =>
        Math.Sqrt(-2 * Math.Log(1 - random.NextDouble())) * Math.Cos(2 * Math.PI * random.NextDouble());

    public static string Names(string stem, int count) =>
        string.Join(",", Enumerable.Range(1, count).Select(k => $"{stem}{k}"));

    /// <summary>
    /// θ is 0, N(2, 1) or N(−3, 0.5²) with probabilities 0.5, 0.3 and 0.2; se is uniform on 0.5 to 1.5.
    /// </summary>
    public static string Line(int rows) => Write($"line-{rows}", "x,s", rows, random =>
        {
            double se = 0.5 + random.NextDouble();
            return [Effect(random) + se * random.Gaussian(), se];
        });

    /// <summary>
    /// The θ of <see cref="Line"/>. The errors of x have variances of 8/χ²(8), which s estimates with 4 degrees of
    /// freedom; those of t are s times Student's t with as many.
    /// </summary>
    public static string Estimated(int rows) => Write($"estimated-{rows}", "x,t,s", rows, random =>
        {
            (double theta, double sd) = (Effect(random), Math.Sqrt(8 / ChiSquared.Sample(random, 8)));
            double s = sd * Math.Sqrt(ChiSquared.Sample(random, 4) / 4);
            return [theta + sd * random.Gaussian(), theta + StudentT.Sample(random, 0, s, 4), s];
        });

    /// <summary>
    /// θ is 0 with probability 0.4, and otherwise N(0.8u + g/4, 1), for a normal u and one of 8 categories g.
    /// </summary>
    public static string Covariates(int rows) => Write($"covariates-{rows}", "x,s,u,g", rows, random =>
        {
            (double u, int g, double se) = (random.Gaussian(), random.Next(8), 0.5 + random.NextDouble());
            double theta = random.NextDouble() < 0.4 ? 0 : 0.8 * u + g / 4.0 + random.Gaussian();
            return [theta + se * random.Gaussian(), se, u, g];
        });

    /// <summary>
    /// Sample variances with 3 to 19 degrees of freedom. log θ is N(0, 0.4²), or for 30% N(1.5, 0.3²).
    /// </summary>
    public static string Variances(int rows) => Write($"variances-{rows}", "x,df", rows, random =>
        {
            (int df, double log) = (
                random.Next(3, 20),
                random.NextDouble() < 0.7 ? 0.4 * random.Gaussian() : 1.5 + 0.3 * random.Gaussian()
            );
            return [1e-6 + Math.Exp(log) * ChiSquared.Sample(random, df) / df, df];
        });

    /// <summary>
    /// Counts at log-normal exposures, with rates from two gamma laws; and such counts given that they are not 0.
    /// </summary>
    public static string Rates(int rows) => Write($"rates-{rows}", "x,seen,n", rows, random =>
        {
            double exposure = Math.Exp(1 + random.Gaussian()),
                mean =
                    exposure * (random.NextDouble() < 0.3 ? Gamma.Sample(random, 1, 3) : Gamma.Sample(random, 4, 1.4));
            // The first event comes at a time below 1, and leaves the rest of it to the others.
            double rest = mean + Math.Log(1 - random.NextDouble() * (1 - Math.Exp(-mean)));
            return [Poisson.Sample(random, mean), 1 + Poisson.Sample(random, Math.Max(1e-9, rest)), exposure];
        });

    /// <summary>Successes in 20 trials, where θ is Beta(4, 3).</summary>
    public static string Tacks(int rows) =>
        Write($"tacks-{rows}", "x", rows, random => [Binomial.Sample(random, Beta.Sample(random, 4, 3), 20)]);

    public static string Identical(int rows) => Write($"identical-{rows}", "x,n", rows, _ => [3, 10]);

    /// <summary>
    /// Effects in d conditions, with their truth. 60% are null; the others are alike in all, in the first half alone,
    /// in one alone, or independent, with an sd of 1 or 3. se is uniform on 0.5 to 1.5.
    /// </summary>
    public static string Conditions(int rows, int d) =>
        Write($"conditions-{rows}-{d}", $"{Names("x", d)},{Names("s", d)},{Names("true_x", d)}", rows, random =>
        {
            (int kind, int only, double sd) = (random.Next(10), random.Next(d), 1 + 2 * random.Next(2));
            double common = random.Gaussian();
            double[] se = [.. Enumerable.Range(0, d).Select(_ => 0.5 + random.NextDouble())],
                theta =

                [
                    .. se.Select(
                        (_, k) =>
                            sd
                            * (
                                kind == 0 || (kind == 1 && 2 * k < d) || (kind == 2 && k == only) ? common
                                : kind == 3 ? random.Gaussian()
                                : 0
                            )
                    ),
                ];
            return [.. theta.Zip(se, (own, s) => own + s * random.Gaussian()), .. se, .. theta];
        });

    /// <summary>
    /// Like abundances in stars: each of d columns is a curve in two hidden numbers, with a scatter of 0.15 of its own.
    /// se is log-normal about 0.1.
    /// </summary>
    public static string Curved(int rows, int d) =>
        Write($"curved-{rows}-{d}", $"{Names("x", d)},{Names("s", d)}", rows, random =>
        {
            (double u, double v) = (
                random.Gaussian(),
                random.NextDouble() < 0.3 ? 1.5 + 0.4 * random.Gaussian() : 0.3 * random.Gaussian()
            );
            double[] se = [.. Enumerable.Range(0, d).Select(_ => 0.1 * Math.Exp(0.6 * random.Gaussian()))];
            double Theta(int k) =>
                Math.Sin(u * (0.5 + 0.05 * k) + k) + v * Math.Cos(2 * k + 0.5 * u) + 0.15 * random.Gaussian();
            return [.. se.Select((s, k) => Theta(k) + s * random.Gaussian()), .. se];
        });

    public static string Zipped(string path)
    {
        if (Written.Add(path + ".gz"))
            Child.Run("gzip", "-kf", path);
        return path + ".gz";
    }

    /// <summary>se is log-uniform on 0.2 to 2, and θ ~ N(−log se, 0.5²).</summary>
    public static string Trend(int rows) => Write($"trend-{rows}", "x,s", rows, random =>
        {
            double se = 0.2 * Math.Pow(10, random.NextDouble());
            return [0.5 * random.Gaussian() - Math.Log(se) + se * random.Gaussian(), se];
        });

    /// <summary>Successes in 5 to 100 trials, where θ is the square of a uniform number.</summary>
    public static string Counts(int rows) => Write($"counts-{rows}", "x,n", rows, random =>
        {
            (int trials, double theta) = (random.Next(5, 101), Math.Pow(random.NextDouble(), 2));
            return [Enumerable.Range(0, trials).Count(_ => random.NextDouble() < theta), trials];
        });

    /// <summary>
    /// θ lies within 0.1 of (3u, 3v, 2 sin 2u + v²) for u and v uniform on ±1, turned into d dimensions; se as above.
    /// </summary>
    public static string Surface(int rows, int d)
    {
        // Three vectors of the cosine basis, which are orthonormal.
        double Basis(int axis, int k) =>
            Math.Sqrt((axis == 0 ? 1.0 : 2.0) / d) * Math.Cos(Math.PI * axis * (k + 0.5) / d);
        return Write($"surface-{rows}-{d}", $"{Names("x", d)},{Names("s", d)}", rows, random =>
        {
            double u = 2 * random.NextDouble() - 1,
                v = 2 * random.NextDouble() - 1;
            double[] se = [.. Enumerable.Range(0, d).Select(_ => 0.5 + random.NextDouble())];
            double Theta(int k) =>
                3 * u * Basis(0, k)
                + 3 * v * Basis(1, k)
                + (2 * Math.Sin(2 * u) + v * v) * Basis(2, k)
                + 0.1 * random.Gaussian();
            return [.. se.Select((s, k) => Theta(k) + s * random.Gaussian()), .. se];
        });
    }

    /// <summary>A fifth of the rows have one effect of sd 3 in all columns. The unit errors correlate at 0.5.</summary>
    public static string Overlapping(int rows, int d) => Write($"overlapping-{rows}-{d}", Names("x", d), rows, random =>
        {
            double shared =
                (random.NextDouble() < 0.2 ? 3 * random.Gaussian() : 0) + Math.Sqrt(0.5) * random.Gaussian();
            return [.. Enumerable.Range(0, d).Select(_ => shared + Math.Sqrt(0.5) * random.Gaussian())];
        });

    /// <summary>Successes in 5 to 100 trials for each column. The log-odds share most of their variance.</summary>
    public static string RelatedCounts(int rows, int d) =>
        Write($"related-{rows}-{d}", $"{Names("x", d)},n", rows, random =>
        {
            (int trials, double shared) = (random.Next(5, 101), 0.7 * random.Gaussian() - 1.5);
            double Count(double odds) =>
                Enumerable.Range(0, trials).Count(_ => random.NextDouble() < odds / (1 + odds));
            return [.. Enumerable.Range(0, d).Select(_ => Count(Math.Exp(shared + 0.2 * random.Gaussian()))), trials];
        });

    /// <summary>The paper's: two moons in the first two means, N(0, 1) in a third, and χ²(1) variances.</summary>
    public static string ScaledMoons(int rows, int d) => Write($"scaled-moons-{d}", Names("x", d), rows, random =>
        {
            double a,
                b;
            do (a, b) = (7 * random.NextDouble() - 3.5, 7 * random.NextDouble() - 3.5);
            while (
                Math.Log(random.NextDouble())
                > -0.5 * (Math.Pow((double.Hypot(a, b) - 2) / 0.2, 2) + Math.Pow((Math.Abs(a) - 2) / 0.3, 2))
            );
            return
            [
                .. new[] { a, b, random.Gaussian() }
                    .Take(d)
                    .Select(mean => mean + Math.Abs(random.Gaussian()) * random.Gaussian()),
            ];
        });

    /// <summary>
    /// Precise rows in a plane: log se ~ N(log 0.08, 0.8²) and θ ~ N(0, 5²·I), with a fifth in a tight cluster.
    /// </summary>
    public static string PrecisePlane(int rows) => Write($"precise-plane-{rows}", "x1,x2,s1,s2", rows, random =>
        {
            double sd = random.NextDouble() < 0.2 ? 0.2 : 5,
                se = 0.08 * Math.Exp(0.8 * random.Gaussian());
            return
            [
                sd * random.Gaussian() + se * random.Gaussian(),
                sd * random.Gaussian() + se * random.Gaussian(),
                se,
                se,
            ];
        });

    /// <summary>
    /// Trials log-uniform from 50 to 5e7, θ exponential with mean 0.04, and counts by the normal approximation.
    /// </summary>
    public static string PreciseCounts(int rows) => Write($"precise-counts-{rows}", "x,n", rows, random =>
        {
            double trials = Math.Round(50 * Math.Pow(1e6, random.NextDouble())),
                theta = Math.Min(0.9, -0.04 * Math.Log(1 - random.NextDouble()));
            return
            [
                Math.Clamp(
                    Math.Round(trials * theta + Math.Sqrt(trials * theta * (1 - theta)) * random.Gaussian()),
                    0,
                    trials
                ),
                trials,
            ];
        });

    /// <summary>
    /// Weibull times of shape 1.5 and log-normal scale, censored uniformly up to 25. As intervals, 30% are exact, and
    /// the others up to 2 long or open.
    /// </summary>
    public static string Times(int rows) => Write($"times-{rows}", "time,event,end,left,right", rows, random =>
        {
            double time =
                    10 * Math.Exp(0.5 * random.Gaussian()) * Math.Pow(-Math.Log(1 - random.NextDouble()), 1 / 1.5),
                last = 25 * random.NextDouble();
            double length = random.NextDouble() < 0.3 ? 0 : 2 * random.NextDouble(),
                left = time - length * random.NextDouble();
            return time < last ? [time, 1, time, left, left + length] : [last, 0, double.NaN, last, double.NaN];
        });

    /// <summary>
    /// Groups of 10 rows, each far from the next. η = θ + u/2, where θ is −2, 0 or 1, plus N(0, 0.3²); x is normal
    /// about it, and y Bernoulli.
    /// </summary>
    public static string Panel(int rows)
    {
        (Random effects, int row) = (new(Seed + 1), 0);
        double[] thetas =
        [
            .. Enumerable
                .Range(0, rows / 10)
                .Select(_ => effects.GetItems([-2, 0, 1], 1)[0] + 0.3 * effects.Gaussian()),
        ];
        return Write($"panel-{rows}", "g,u,x,y", rows, random =>
        {
            (int group, double u) = (row++ % thetas.Length, random.Gaussian());
            double eta = thetas[group] + 0.5 * u;
            return [group, u, eta + random.Gaussian(), random.NextDouble() < 1 / (1 + Math.Exp(-eta)) ? 1 : 0];
        });
    }

    /// <summary>
    /// Poisson counts in groups of 10, with log-means θ + Σ u/10. θ and the covariates u are N(0, 0.7²), and every
    /// third u is constant in a group.
    /// </summary>
    public static string CountPanel(int rows, int covariates)
    {
        (double[] shared, int row) = ([], 0);
        return Write($"count-panel-{rows}", $"g,y,{Names("u", covariates)}", rows, random =>
        {
            if (row % 10 == 0)
                shared = [.. Enumerable.Range(0, covariates + 1).Select(_ => 0.7 * random.Gaussian())];
            double[] u = [.. shared[1..].Select((own, k) => k % 3 == 2 ? own : 0.7 * random.Gaussian())];
            return [row++ / 10, Poisson.Sample(random, Math.Exp(shared[0] + 0.1 * u.Sum())), .. u];
        });
    }

    private static double Effect(Random random) =>
        random.NextDouble() switch
        {
            < 0.5 => 0,
            < 0.8 => 2 + random.Gaussian(),
            _ => -3 + 0.5 * random.Gaussian(),
        };

    private static string Write(string name, string header, int rows, Func<Random, double[]> row)
    {
        string path = Path.Join(Child.Folder, name + ".csv");
        var random = new Random(Seed);
        if (Written.Add(path))
            File.WriteAllLines(
                path,
                Enumerable
                    .Range(0, rows)
                    .Select(_ => string.Join(',', row(random).Select(value => Math.Round(value, 6))))
                    .Prepend(header)
            );
        return path;
    }
}
