import asyncio
import sys

from sqlalchemy import Column, Text, create_engine, select
from sqlalchemy.ext.asyncio import AsyncSession, create_async_engine
from sqlalchemy.orm import Session, aliased, declarative_base


class Triple(declarative_base()):
    __tablename__ = "triples"
    s = Column(Text, primary_key=True)
    p = Column(Text, primary_key=True)
    o = Column(Text, primary_key=True)


a, b = aliased(Triple), aliased(Triple)
joins = [
    select(a.s).join(b, a.o == b.s).where(a.p == "knows", b.p == "worksFor", b.o.in_(employers))
    for employers in [["acme"], ["acme", "o'neil"]] * 2
]


def url(driver):
    return sys.argv[1].replace("postgres:", f"postgresql+{driver}:", 1)


async def with_asyncpg():
    engine = create_async_engine(url("asyncpg"))
    async with AsyncSession(engine) as session:
        for join in joins:
            print(len((await session.execute(join)).all()))
    await engine.dispose()


with Session(create_engine(url("psycopg2"))) as session:
    for join in joins:
        print(len(session.execute(join).all()))
asyncio.run(with_asyncpg())
