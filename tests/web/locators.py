"""Parts of the page that most journeys look at."""


def names(page):
    return page.locator("td.title a")


def row(page, title):
    return page.locator("tbody tr").filter(has=page.get_by_role("link", name=title, exact=True))


def meters(page):
    return page.locator("td.meter")


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def fact(page, name):
    return page.locator(".facts div").filter(has=page.get_by_text(name, exact=True)).locator("dd")
