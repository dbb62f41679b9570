namespace Gateway.Billing;

internal static class QuotaWords
{
    /// <summary>Completes "This request", for a quota that is not used up and still has too little for it.</summary>
    public static string Shortfall(long cost, long left) => $"costs {cost}, and {left} {(left == 1 ? "is" : "are")} left";
}
