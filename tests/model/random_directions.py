"""Gives a random book the terms and events that only some loans have."""

from tests.support.story import days_after

CLASSES = ["standard", "standard", "sma_0", "sma_2", "substandard", "substandard", "doubtful_2"]


def with_rare_terms(events, random):
    pick, added = random.choice, []

    def add(kind, opening, whose, **fields):
        day = days_after(opening["date"], random.randrange(700))
        added.append(
            {"event_id": f"D{len(added)}", "type": kind, "date": day, whose: opening[whose]} | fields
        )

    for opening in (each for each in events if each["type"] == "account_opened"):
        is_term_loan = opening.get("facility", "term_loan") == "term_loan" and "dcco" not in opening
        if is_term_loan and random.random() < 0.5:
            terms = {"asset_cost": pick((9000, 30000)), "caution_money": pick((0, 1500))}
            opening |= {"facility": "hire_purchase", **terms}
        elif random.random() < 0.3:
            opening |= {"sector": "housing", "teaser_until": days_after(opening["date"], pick((-300, 30)))}
        if random.random() < 0.4:
            opening["share"] = pick((20, "33.3333", 80))
            for _ in range(pick((0, 2, 4))):
                add("partner_classified", opening, "account_id", asset_class=pick(CLASSES))
        for _ in range(pick((0, 0, 2))):
            add("borrower_profiled", opening, "borrower_id", unhedged_loss_percent=pick((15, 16, 50, 120)))
        for _ in range(pick((0, 1, 3))):
            add(
                "borrower_rated", opening, "borrower_id", agency=pick("XY"), rating=pick(("A", "BBB-", "BB+"))
            )
    return events + added
