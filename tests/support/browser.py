"""For the tests of the pages in a real browser."""

LAPTOP, TABLET = {"width": 1366, "height": 700}, {"width": 820, "height": 1100}
INK = """id => { const c = document.getElementById(id);
    return c.getContext('2d').getImageData(0, 0, c.width, c.height).data.filter((v, k) => k % 4 == 3 && v).length }"""
OUTSIDE = """() => [...document.querySelectorAll('button, canvas, select, #state')].filter(e => {
    const box = e.getBoundingClientRect();
    return !e.closest('.list, #log')
        && (box.right > innerWidth + 1 || box.bottom > innerHeight + 1) }).map(e => e.id)"""


def type_into(page, selector, text):
    """With key events, which Playwright's `fill` leaves out."""
    page.click(selector)
    page.keyboard.press("Control+A")
    page.keyboard.press("Delete")
    for character in text:
        page.keyboard.press("Tab") if character == "\t" else page.keyboard.type(character)
